// Step 4: sliders for the inputs, and the response as a curve over one of them.

import { path, post } from "./api.js";
import { byId, el, fill, freshId, setOptions, setReady } from "./dom.js";
import { clearFaults, numberAt, numberInput, showFault } from "./faults.js";
import { shown, shownWithin, withUnit } from "./numbers.js";
import { oneAtATime } from "./timing.js";
import { BAND, responsePlot } from "./plots.js";
import { changed, work } from "./work.js";

const POINTS = 79;
const BEYOND = 0.15; // of the runs' range, drawn to each side
const NOTCHES = 100;

let surrogate = null;

function slider(input, place) {
  const { point } = work.view;
  const span = input.max - input.min;
  const id = freshId();
  const range = el("input", {
    type: "range",
    min: 0,
    max: NOTCHES,
    "aria-label": `${input.name}, slider`,
    disabled: !span,
  });
  const field = numberInput(shown(point[place], 15), typed, { id });
  const row = el("div", { class: "slider" }, el("label", { for: id }, withUnit(input)), range, field);

  function placeThumb() {
    range.value = span ? (NOTCHES * (point[place] - input.min)) / span : 0;
    range.setAttribute("aria-valuetext", field.value);
  }
  function typed(text) {
    clearFaults(row);
    try {
      point[place] = numberAt(field, text);
    } catch (fault) {
      return showFault(fault, field);
    }
    placeThumb();
    update();
  }
  range.addEventListener("input", () => {
    const rounded = Number(shownWithin(input.min + (span * range.value) / NOTCHES, span, 4));
    field.value = shown(Math.min(input.max, Math.max(input.min, rounded)), 15);
    typed(field.value);
  });
  placeThumb();
  return row;
}

function sweep({ min, max }, value) {
  const margin = BEYOND * (max - min || Math.abs(max) || 1);
  const [from, to] = [Math.min(min - margin, value), Math.max(max + margin, value)];
  return Array.from({ length: POINTS }, (_, place) => from + ((to - from) * place) / (POINTS - 1));
}

async function draw() {
  if (!surrogate) return;
  const { name, inputs, outputs } = surrogate;
  const [place, output, point] = [work.view.input, outputs[work.view.output], [...work.view.point]];
  const xs = sweep(inputs[place], point[place]);
  try {
    const rows = [point, ...xs.map((x) => point.with(place, x))];
    const { predictions } = await post(path`/surrogates/${name}/predict`, { inputs: rows, std: true });
    const [value, ...ys] = predictions[output.name];
    const [std, ...stds] = predictions[`${output.name}_std`] ?? [];
    // The server lets a small step beyond the runs pass. A picture should show where they end.
    const isBeyond = (row) => inputs.some(({ min, max }, column) => row[column] < min || row[column] > max);
    const [isOutside, ...outside] = rows.map((row, order) => Boolean(predictions.extrapolated[order]) || isBeyond(row));
    if ([value, ...ys].includes(null)) throw new Error("The surrogate has no value this far from the runs.");
    const labels = { xLabel: withUnit(inputs[place]), yLabel: withUnit(output) };
    fill(byId("curve"), responsePlot({ xs, ys, stds, outside, here: [point[place], value], ...labels }));
    fill(byId("response"), reading(output, value, std, isOutside));
  } catch (fault) {
    fill(byId("curve"));
    fill(byId("response"), el("p", { class: "fault" }, fault.message));
  }
}

function reading(output, value, std, isOutside) {
  const doubt = isOutside
    ? "Extrapolated: this point lies outside the runs, so the value may be far off."
    : output.status !== "converged" && "The fit is poor. Do not rely on it.";
  return el(
    "p",
    { class: doubt ? "verdict doubtful" : "verdict" },
    el("strong", {}, `${output.name} = ${shown(value, 5)} ${output.unit ?? ""}`),
    doubt || (std != null && `± ${shown(BAND * std, 2)} at 95 %, at the values set here.`),
  );
}

const redraw = oneAtATime(draw);

function update() {
  changed();
  redraw();
}

export function explore(opened) {
  surrogate = opened;
  setReady("step-explore", surrogate);
  if (!surrogate) return;
  const { inputs, outputs } = surrogate;
  const key = JSON.stringify([inputs, outputs.map(({ name }) => name)]);
  if (work.view?.key !== key) {
    const point = inputs.map(({ centre, min, max }) => (max > min ? Number(shownWithin(centre, max - min)) : centre));
    work.view = { key, point, input: 0, output: 0 };
  }
  fill(byId("sliders"), inputs.map(slider));
  for (const [side, choices] of [
    ["input", inputs],
    ["output", outputs],
  ]) {
    const select = setOptions(
      byId(`shown-${side}`),
      choices.map(({ name }, place) => [place, name]),
      work.view[side],
    );
    select.onchange = () => {
      work.view[side] = Number(select.value);
      update();
    };
  }
  update();
}

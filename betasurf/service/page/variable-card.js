// One input's distribution: its fields, and its density over the range of the runs.

import { post } from "./api.js";
import { el, fill, folded, labelled, setOptions } from "./dom.js";
import { clearFaults, numberInput, showFault } from "./faults.js";
import { numberOrNull, shown, shownWithin, withUnit } from "./numbers.js";
import { afterTyping, oneAtATime } from "./timing.js";
import { densityPlot } from "./plots.js";
import { CUTS, lawOf } from "./study.js";
import { changed } from "./work.js";

const LABELS = {
  mean: "Mean",
  std: "Std. deviation",
  cov: "CoV (0.1 = 10 %)",
  lower: "Lower bound",
  upper: "Upper bound",
  mode: "Most likely",
  value: "Value",
  truncate_lower: "Never below",
  truncate_upper: "Never above",
};
const SPREADS = [
  ["std", "Standard deviation"],
  ["cov", "Coefficient of variation"],
];
const MUCH_OUTSIDE = 0.05;

/** The parameters that give another law the same mean and scatter. */
function restated(law, { mean, std }, useCov) {
  const reach = std * ({ uniform: Math.sqrt(3), triangular: Math.sqrt(6) }[law.dist] ?? 3);
  const numbers = { mean, std, value: mean, mode: mean, lower: mean - reach, upper: mean + reach };
  return Object.fromEntries(
    law.parameters.map((key) => {
      if (key !== "std") return [key, shownWithin(numbers[key], std, 5)];
      return useCov && mean ? ["cov", shown(std / Math.abs(mean), 6)] : ["std", shown(std, 6)];
    }),
  );
}

function withSpread(values, wanted) {
  const size = Math.abs(numberOrNull(values.mean));
  const spread = numberOrNull(values.std ?? values.cov, { allowPercent: true });
  const text = size && spread != null ? shown(wanted === "cov" ? spread / size : spread * size, 6) : "";
  return Object.fromEntries(
    Object.entries(values).map((entry) => (["std", "cov"].includes(entry[0]) ? [wanted, text] : entry)),
  );
}

function shareOutside({ x, probability, fractiles }, [least, greatest]) {
  if (!x.length) return Number(fractiles["0.5"] < least || fractiles["0.5"] > greatest);
  const below = (value) => probability.findLast((_, place) => x[place] <= value) ?? 0;
  return below(least) + 1 - below(greatest);
}

function densityView({ name, range }, density) {
  const [low, high] = ["0.05", "0.95"].map((key) => shownWithin(density.fractiles[key], density.std));
  const caption = `${density.x.length ? `90 % lie from ${low} to ${high}.` : ""} ${range ? "Grey: your runs." : ""}`;
  const outside = range ? shareOutside(density, range) : 0;
  const warning = `About ${shown(100 * outside, 1)} % of it lies outside the runs, where the surrogate has to extrapolate.`;
  return [
    densityPlot(name, density, range, caption),
    outside > MUCH_OUTSIDE && el("p", { class: "verdict doubtful soft" }, warning),
  ];
}

export function variableCard(variable, laws) {
  const place = (...keys) => ["variables", variable.name, ...keys];
  const [choices, fields, cuts, plot] = [
    el("div", { class: "row" }),
    el("div", { class: "row" }),
    el("div"),
    el("div"),
  ];
  const lawSelect = el("select", { "data-field": place().join("/"), onchange: changeLaw });
  const spreadSelect = el("select", { onchange: () => restate(withSpread(variable.values, spreadSelect.value)) });
  const spreadField = labelled("Scatter as", spreadSelect, "spread");
  const origin = el("span", { class: "soft", hidden: variable.isStated }, " as in your file");
  const body = el("div", { class: "halves" }, el("div", {}, choices, fields, cuts), plot);
  const card = el("fieldset", { class: "variable" }, el("legend", {}, withUnit(variable), origin), body);
  let moments = { mean: 1, std: 0.1 };

  const draw = oneAtATime(async () => {
    try {
      const density = await post("/distributions/density", lawOf(variable)).catch((fault) => {
        fault.field = place(...(fault.field ?? []));
        throw fault;
      });
      moments = { mean: density.mean ?? moments.mean, std: density.std || moments.std };
      clearFaults(card);
      fill(plot, densityView(variable, density));
      plot.classList.remove("stale");
    } catch (fault) {
      clearFaults(card);
      if (card.isConnected) showFault(fault, lawSelect);
      plot.classList.add("stale");
    }
  });
  const drawSoon = afterTyping(draw);

  function markStated() {
    variable.isStated = origin.hidden = true;
    changed("variables");
  }

  function parameterField(key) {
    function typed(text) {
      variable.values[key] = text;
      markStated();
      drawSoon();
    }
    return labelled(
      LABELS[key] ?? key,
      numberInput(variable.values[key], typed, { "data-field": place(key).join("/") }),
    );
  }

  function showFields() {
    const keys = Object.keys(variable.values).filter((key) => !CUTS.includes(key));
    const spread = keys.find((key) => ["std", "cov"].includes(key));
    spreadField.hidden = !spread;
    setOptions(spreadSelect, SPREADS, spread);
    fill(fields, keys.map(parameterField));
    const isBounded = keys.includes("lower") || keys.includes("value");
    fill(cuts, !isBounded && folded("Cut off the tails", el("div", { class: "row" }, CUTS.map(parameterField))));
    if (CUTS.some((key) => variable.values[key])) cuts.firstChild.open = true;
  }

  function restate(values) {
    variable.values = values;
    showFields();
    changed("variables");
    draw();
  }

  function changeLaw() {
    const law = laws.find(({ dist }) => dist === lawSelect.value);
    const { values } = variable;
    const fresh = restated(law, moments, "cov" in values);
    const staysAsTyped = "mean" in fresh && ("std" in values || "cov" in values);
    const kept = Object.entries(values).filter(([key]) => key in fresh || (CUTS.includes(key) && !("lower" in fresh)));
    variable.dist = law.dist;
    markStated();
    restate({ ...fresh, ...Object.fromEntries(staysAsTyped ? kept : []) });
  }

  setOptions(
    lawSelect,
    laws.map(({ dist, label }) => [dist, label]),
    variable.dist,
  );
  fill(choices, labelled("Distribution", lawSelect, "wide-select"), spreadField);
  showFields();
  draw();
  return card;
}

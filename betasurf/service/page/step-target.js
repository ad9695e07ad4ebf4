// Step 7: the mean of an input, or the number in the limit state, that gives a target β.

import { Fault } from "./api.js";
import { byId, fill, onSubmit, setOptions } from "./dom.js";
import { clearFaults, numberAt } from "./faults.js";
import { JobPanel } from "./job-panel.js";
import { numberOrNull, shown, shownWithin } from "./numbers.js";
import { buildStudy, freeName, studyKey, usedConstants } from "./study.js";
import { changed, on, work } from "./work.js";

const FIELDS = ["lower", "upper", "wanted"];
const PLACES = ["mean", "value", "lower", "mode", "upper"];

const soughtVariable = (name) => work.variables.find((variable) => variable.name === name);

/** What the user typed, or else a suggestion that follows the steps above. */
function search() {
  const names = [...usedConstants().map(([name]) => name), ...work.variables.map(({ name }) => name)];
  const isKept = names.includes(work.search?.sought);
  const sought = isKept ? work.search.sought : names[0];
  const value = numberOrNull(new Map(work.constants).get(sought));
  const around = value ? [value / 2, value * 2].sort((a, b) => a - b) : [];
  const [low, high] = soughtVariable(sought)?.range ?? around;
  const [lower, upper] = [low, high].map((end) => (end == null ? "" : shownWithin(end, high - low)));
  return { names, sought, lower, upper, wanted: work.search?.wanted ?? work.target, ...(isKept && work.search) };
}

function hint(variable) {
  if (!variable) return "Everything else stays as it is above.";
  const kept = "cov" in variable.values ? "coefficient of variation" : "standard deviation";
  return `Its ${kept} stays as it is above. The surrogate knows only the range of your runs.`;
}

function render() {
  if (!work.draft) return;
  const now = search();
  setOptions(
    byId("sought"),
    now.names.map((name) => [name, soughtVariable(name) ? `Mean of ${name}` : name]),
    now.sought,
  );
  for (const key of FIELDS) byId(key).value = now[key];
  fill(
    byId("sought-hint"),
    hint(soughtVariable(now.sought)),
    " Messages call the range to search “the bounds in [design]”.",
  );
}

/** Lets `design` set the mean of `law`, whose bounds move along. Returns the mean that it had. */
function freeMean(law, design) {
  const places = PLACES.filter((key) => key in law);
  const mean = law.mean ?? places.reduce((sum, key) => sum + law[key], 0) / places.length;
  for (const key of places) {
    const offset = law[key] - mean;
    law[key] = offset ? `${design} ${offset < 0 ? "-" : "+"} ${shown(Math.abs(offset), 12)}` : design;
  }
  return mean;
}

async function request() {
  const now = search();
  const [lower, upper, wanted] = FIELDS.map((key) => numberAt(byId(key), now[key]));
  if (lower >= upper) throw new Fault("This must be above “Search from”.", byId("upper"));
  const study = await buildStudy(wanted);
  const variable = soughtVariable(now.sought);
  const name = variable ? freeName(`${now.sought}_mean`) : now.sought;
  const present = variable ? freeMean(study.variables[now.sought], name) : study.constants?.[name];
  delete study.constants?.[name];
  const start = present >= lower && present <= upper ? present : undefined;
  return {
    task: "inverse",
    study: { ...study, design: { [name]: { lower, upper, start, unit: variable?.unit } }, inverse: {} },
  };
}

export function startTargetStep() {
  const form = byId("target-form");
  const keyOf = () => JSON.stringify([studyKey(), search()]);
  const panel = new JobPanel(byId("target-job"), { slot: "target", starter: form.querySelector(".primary"), keyOf });
  byId("sought").addEventListener("change", ({ target }) => {
    work.search = { sought: target.value, ...(work.search?.wanted && { wanted: work.search.wanted }) };
    clearFaults(form);
    changed("variables");
  });
  for (const key of FIELDS) {
    byId(key).addEventListener("input", ({ target }) => {
      const { sought } = search();
      work.search = { ...(work.search?.sought === sought && work.search), sought, [key]: target.value };
      clearFaults(form);
      changed();
    });
  }
  onSubmit(form, () => panel.start(request));
  for (const topic of ["data", "draft", "variables"]) on(topic, render);
}

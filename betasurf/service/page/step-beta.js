// Step 6: the limit state, and β with the Sobol indices.

import { button, byId, el, fill, labelled, onSubmit } from "./dom.js";
import { clearFaults, numberAt, numberInput } from "./faults.js";
import { JobPanel } from "./job-panel.js";
import { counted, numberOrNull } from "./numbers.js";
import { afterTyping } from "./timing.js";
import { buildStudy, knownNames, limitStateName, outputNames, studyKey, usedConstants, usedOutputs } from "./study.js";
import { changed, on, work } from "./work.js";

let shownConstants;

function constantField([name, text]) {
  function typed(value) {
    work.constants = [...new Map(work.constants).set(name, value)];
    clearFaults(byId("beta-form"));
    changed("variables");
  }
  return labelled(`Value of ${name}`, numberInput(text, typed, { "data-field": `constants/${name}` }));
}

function showConstants() {
  const constants = usedConstants();
  const names = JSON.stringify(constants.map(([name]) => name));
  if (names !== shownConstants) fill(byId("constants"), constants.map(constantField));
  shownConstants = names;
}

function insert(name) {
  const g = byId("g");
  g.setRangeText(name, g.selectionStart, g.selectionEnd, "end");
  g.focus();
  g.dispatchEvent(new Event("input"));
}

function render() {
  byId("g").value = work.g;
  byId("target").value = work.target;
  clearFaults(byId("beta-form"));
  if (!work.draft) return;
  fill(
    byId("g-hint"),
    "What is allowed, less what occurs, as in ",
    el("code", {}, `limit - abs(${outputNames()[0]})`),
    ". A new name, such as limit, gets a field for its value. Powers are written **, and decimals take a point here.",
  );
  fill(
    byId("names"),
    el("span", { class: "soft" }, "Insert:"),
    knownNames().map((name) => button(name, () => insert(name))),
  );
  shownConstants = null;
  showConstants();
}

/** β is no better than its distributions, which no status can tell. */
function showAssumptions() {
  const names = (variables) => variables.map(({ name }) => name).join(", ");
  const drafted = work.variables.filter(({ isStated }) => !isStated);
  const correlated = work.pairs.filter(([, , text]) => numberOrNull(text)).length;
  const remarks = [
    drafted.length > 0 &&
      `Still distributed as in your file: ${names(drafted)}. β holds only if that is their real scatter.`,
    correlated > 0 && `${counted(correlated, "correlation")} from step 5 ${correlated > 1 ? "are" : "is"} in force.`,
  ];
  byId("assumed").textContent = remarks.filter(Boolean).join(" ");
  byId("assumed").hidden = !remarks.some(Boolean);
  byId("assumed").classList.toggle("doubtful", drafted.length > 0);
}

async function request() {
  showConstants();
  const study = await buildStudy(work.target.trim() ? numberAt(byId("target"), work.target) : undefined);
  byId("target").dataset.field = `limit_states/${limitStateName()}/target_beta`;
  return { task: "run", study: { ...study, sensitivity: { outputs: usedOutputs() } } };
}

export function startBetaStep() {
  const form = byId("beta-form");
  const keyOf = () => JSON.stringify([studyKey(), work.target]);
  const panel = new JobPanel(byId("beta-job"), { slot: "beta", starter: form.querySelector(".primary"), keyOf });
  for (const key of ["g", "target"]) {
    byId(key).addEventListener("input", ({ target }) => {
      work[key] = target.value;
      clearFaults(form);
      changed("variables");
    });
  }
  byId("g").addEventListener("input", afterTyping(showConstants));
  byId("g").addEventListener("keydown", ({ key }) => key === "Tab" && showConstants());
  onSubmit(form, () => panel.start(request));
  on("data", render);
  on("draft", render);
  on("work", showAssumptions);
}

// Step 6: the limit state, and β with the Sobol indices.

import { button, byId, el, fill, labelled, onSubmit } from "./dom.js";
import { clearFaults, numberAt, numberInput } from "./faults.js";
import { JobPanel } from "./job-panel.js";
import { afterTyping } from "./pace.js";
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
    ". A new name, such as limit, gets a field for its value. You can use + - * / **, abs, sqrt, min and max; decimals take a point here.",
  );
  fill(byId("names"), el("span", { class: "soft" }, "Insert:"), knownNames().map((name) => button(name, () => insert(name))));
  shownConstants = null;
  showConstants();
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
}

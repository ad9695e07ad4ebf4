// Step 5: the distributions, and the correlations between the inputs.

import { Fault } from "./api.js";
import { button, byId, el, fill, folded, labelled, setOptions, setReady } from "./dom.js";
import { clearFaults, numberInput, showFault } from "./faults.js";
import { correlationKind, correlationOf, redraft } from "./study.js";
import { variableCard } from "./variable-card.js";
import { changed, on, work } from "./work.js";

function pairField(pair) {
  const [first, second, text] = pair;
  const input = numberInput(text, typed, { "data-field": `correlation/${first}/${second}` });
  function typed(value) {
    pair[2] = value;
    clearFaults(byId("correlations"));
    changed();
  }
  input.addEventListener("change", () => {
    try {
      correlationOf(pair);
    } catch (fault) {
      showFault(fault, input);
    }
  });
  return labelled(`${first} with ${second}`, input);
}

function pairAdder() {
  const names = work.variables.map(({ name }) => [name, name]);
  const selects = [0, 1].map((place) => setOptions(el("select"), names, names[place][0]));
  function add() {
    const [first, second] = selects.map((select) => select.value);
    if (first === second) return showFault(new Fault("Choose two different inputs."), selects[1]);
    const isSame = (pair) => [first, second].every((name) => pair.slice(0, 2).includes(name));
    if (!work.pairs.some(isSame)) work.pairs.push([first, second, "0"]);
    showCorrelations();
    changed();
    byId("correlations").querySelectorAll("input")[work.pairs.findIndex(isSame)].select();
  }
  const row = el(
    "div",
    { class: "row" },
    labelled("Between", selects[0]),
    labelled("And", selects[1]),
    button("Add", add),
  );
  return folded("Add a correlation", row);
}

function showCorrelations() {
  const kind = correlationKind() === "spearman" ? "rank correlations (Spearman)" : "Pearson correlations";
  const words = work.pairs.length
    ? `These ${kind} are used for β. Those filled in came from your file, and may only reflect how the runs were chosen. Type 0 for none.`
    : "None: the inputs are taken as independent.";
  fill(
    byId("correlations"),
    work.variables.length > 1 && [
      el("h3", {}, "Correlations"),
      el("p", {}, words),
      el(
        "div",
        { class: "field", "data-field": "correlation" },
        el("div", { class: "row" }, work.pairs.map(pairField)),
      ),
      pairAdder(),
    ],
  );
}

export function startVariablesStep(laws) {
  function render() {
    for (const step of ["variables", "beta", "target"]) setReady(`step-${step}`, work.draft);
    fill(
      byId("variables"),
      work.variables.map((variable) => variableCard(variable, laws)),
    );
    if (work.draft) showCorrelations();
  }
  function followRoles() {
    const isComplete = work.roles.includes("input") && work.roles.includes("output");
    if (isComplete && (work.jobs.fit || work.draft)) redraft().catch((fault) => showFault(fault, byId("columns")));
  }
  on("data", render);
  on("data", followRoles);
  on("draft", render);
  on("roles", followRoles);
}

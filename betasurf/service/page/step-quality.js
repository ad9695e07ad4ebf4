// Step 3: how far the open surrogate can be trusted.

import { downloadLink, get, nullIfGone, path } from "./api.js";
import { byId, el, figuresOfMerit, fill, noteList, setReady, verdict, warningList } from "./dom.js";
import { showFault } from "./faults.js";
import { staleNote } from "./job-panel.js";
import { fixed, shown, withUnit } from "./numbers.js";
import { oneAtATime } from "./timing.js";
import { validationPlot } from "./plots.js";
import { kindTitle } from "./step-columns.js";
import { explore } from "./step-explore.js";
import { fitKey } from "./study.js";
import { on, work } from "./work.js";

const score = (value) => fixed(value, value > 0.9995 ? 6 : 4);

function judgement(output, { observed, predicted }) {
  const misses = observed.flatMap((value, run) => (predicted[run] == null ? [] : [(value - predicted[run]) ** 2]));
  const typical = Math.sqrt(misses.reduce((sum, each) => sum + each, 0) / misses.length);
  const miss = `${shown(typical, 2)} ${output.unit ?? ""}`.trim();
  const detail = misses.length ? `It misses runs that it has not seen by about ${miss} (root mean square).` : "";
  if (output.status !== "converged") {
    const advice = `Do not use this surrogate (status ${output.status}).`;
    return { tone: "bad", headline: `${output.name} is fitted poorly.`, detail: `${advice} ${detail}` };
  }
  return output.warnings.length
    ? { tone: "doubtful", headline: `${output.name} is fitted, with warnings.`, detail }
    : { tone: "good", headline: `${output.name} is fitted well.`, detail };
}

function outputView(output, validation = { observed: [], predicted: [] }) {
  const figures = [
    ["Q²", score(output.q2)],
    ["Runs", String(output.runs)],
    ["Kind", kindTitle(output.kind)],
  ];
  const words = [
    verdict(judgement(output, validation)),
    figuresOfMerit(figures, output.status === "converged"),
    el(
      "p",
      { class: "soft" },
      "Q² is the share of the scatter that it predicts in runs it has not seen; 1 is perfect.",
    ),
    warningList(output.warnings),
    noteList(output.notes),
  ];
  return el("div", { class: "halves" }, el("div", {}, words), validationPlot(withUnit(output), validation));
}

async function load() {
  const name = work.surrogate;
  const route = path`/surrogates/${name}`;
  try {
    const surrogate = name && (await get(route).catch(nullIfGone));
    const validation = surrogate && (await get(`${route}/validation`));
    setReady("step-quality", surrogate);
    explore(surrogate);
    fill(
      byId("quality"),
      surrogate && [
        surrogate.outputs.map((output) => outputView(output, validation[output.name])),
        el("div", { class: "actions" }, downloadLink("Download the surrogate", `${route}/file`, `${name}.json`)),
      ],
    );
  } catch (fault) {
    setReady("step-quality", true);
    explore(null);
    fill(byId("quality"));
    showFault(fault, byId("quality"));
  }
}

let lastState;

function markOrigin() {
  const { fit } = work.jobs;
  const isOwn = Boolean(fit?.surrogate) && fit.surrogate === work.surrogate;
  const isStale = isOwn && fit.key !== fitKey();
  const state = JSON.stringify([work.surrogate, work.dataId, isOwn, isStale]);
  if (state === lastState) return;
  lastState = state;
  const origin = `This is the saved surrogate “${work.surrogate}”.`;
  const further = work.dataId ? "The steps from 5 on use the runs of step 1." : "For β, open its runs in step 1.";
  for (const part of ["quality", "explore"]) {
    byId(part).classList.toggle("stale", isStale);
    fill(
      byId(`${part}-note`),
      isStale && staleNote("The columns or the kind have changed since this fit. Press “Fit” again."),
      !isOwn && work.surrogate && el("p", { class: "verdict" }, `${origin} ${further}`),
    );
  }
}

export function startQualityStep() {
  on("surrogate", oneAtATime(load));
  on("work", markOrigin);
}

// A finished job. The verdicts and warnings are the report's own words.

import { downloadLink, path } from "./api.js";
import { el, figuresOfMerit, folded, table, verdict, warningList } from "./dom.js";
import { fixed, interval, shown } from "./numbers.js";
import { sharePlot } from "./plots.js";

const MOST_BARS = 12;
const FILES = new Map([
  ["report.html", "Report"],
  ["study.toml", "study.toml"],
  ["study.zip", "Study with its data (zip)"],
  ["surrogate.json", "Surrogate"],
  ["results.json", "results.json"],
  ["runs.csv", "runs.csv"],
]);

const isTrusted = ({ status }) => status === "converged";
const statusText = (result) => (isTrusted(result) ? result.status : `${result.status}: do not rely on it`);

export function jobResults(job) {
  const { optimum, reliability = {}, sensitivity = {} } = job.results ?? {};
  const shares = Object.entries(sensitivity).map(([name, result]) => sensitivityView(name, result));
  return [
    job.verdicts.map(verdict),
    warningList(job.warnings),
    optimum?.design && designView(optimum),
    Object.entries(reliability).map(([name, result]) => reliabilityView(name, result, optimum)),
    el("div", { class: "halves" }, shares),
    downloads(job),
  ];
}

function designView(optimum) {
  const values = Object.entries(optimum.design).map(([name, value]) => [name, shown(value, 5)]);
  const objective = optimum.objective == null ? [] : [["Objective", shown(optimum.objective, 6)]];
  return [
    el("h3", {}, isTrusted(optimum) ? "What was found" : "Where the search ended"),
    figuresOfMerit([...values, ...objective, ["Status", statusText(optimum)]], isTrusted(optimum)),
  ];
}

function reliabilityView(name, result, optimum) {
  const entries = [
    ["β", fixed(result.beta, 3)],
    ["95 % interval", interval(result.beta_interval)],
    ["Failure probability", result.pf?.toExponential(2) ?? "–"],
    ["Status", statusText(result)],
  ];
  const [point] = result.design_points;
  const rows = Object.entries(point?.x ?? {})
    .sort(([a], [b]) => point.importance[b] - point.importance[a])
    .map(([variable, value]) => [variable, shown(value, 5), `${fixed(100 * point.importance[variable], 1)} %`]);
  return [
    el("h3", {}, `Reliability of ${name}${optimum ? " there" : ""}`),
    figuresOfMerit(entries, isTrusted(result) && isTrusted(optimum ?? result)),
    point && folded("The likeliest values at failure", table("Design point", ["Input", "Value", "Share in β"], rows)),
  ];
}

function sensitivityView(name, result) {
  // Where inputs are correlated, only Shapley effects share the variance out fairly.
  const [lead, leadName, meaning] = result.shapley
    ? [
        "shapley",
        "Shapley effect",
        "its fair share, given the correlations (Shapley effect). Light: with what it tells of correlated inputs",
      ]
    : ["total", "Total", "with its interactions (total Sobol index). Light: on its own"];
  const ranked = Object.keys(result[lead]).sort((a, b) => result[lead][b] - result[lead][a]);
  if (!ranked.length) return null;
  const bar = (kind, key, input) => ({ kind, value: result[key][input], bounds: result[`${key}_interval`]?.[input] });
  const rows = ranked.map((input) => ({
    name: input,
    bars: [bar("bar-total", lead, input), bar("bar-first", "first", input)],
  }));
  const caption =
    `Each input's share in the scatter. Dark: ${meaning} (first order). Whiskers span the 95\u00a0% interval, where there is one.` +
    (rows.length > MOST_BARS ? ` These are the largest ${MOST_BARS} of ${rows.length}.` : "");
  const cells = rows.map((row) => [
    row.name,
    ...row.bars.flatMap(({ value, bounds }) => [fixed(value, 3), interval(bounds)]),
  ]);
  return el(
    "div",
    { class: isTrusted(result) ? "" : "untrusted" },
    el("h3", {}, `What drives ${name}`, !isTrusted(result) && ` (${statusText(result)})`),
    sharePlot(`Sobol indices of ${name}; the numbers follow`, rows.slice(0, MOST_BARS), caption),
    folded(
      "Sobol indices as numbers",
      table("Sobol indices", ["Input", leadName, "95 %", "First order", "95 %"], cells),
    ),
  );
}

function downloads(job) {
  const names = [...FILES.keys()].filter((name) => job.files.includes(name));
  const links = names.map((name) => downloadLink(FILES.get(name), path`/jobs/${job.id}/files/${name}`, name));
  const repeat = el("code", {}, "betasurf run study.toml");
  return [
    names.length > 0 && [el("h3", {}, "Download"), el("div", { class: "actions" }, links)],
    names.includes("study.zip") &&
      el(
        "p",
        { class: "soft" },
        "To repeat this, put study.toml beside your table (or unpack the zip) and run ",
        repeat,
        ".",
      ),
  ];
}

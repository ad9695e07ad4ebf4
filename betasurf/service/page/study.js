// From what the user entered to the study that the server runs.

import { Fault, path, post } from "./api.js";
import { byId } from "./dom.js";
import { numberAt } from "./faults.js";
import { shown } from "./numbers.js";
import { oneAtATime } from "./timing.js";
import { data } from "./step-data.js";
import { changed, work } from "./work.js";

const WORDS = /`([^`]*)`|[\d.]+(?:[eE][+-]?\d+)?|([\p{L}_][\p{L}\p{N}_]*)(\s*\()?/gu;
const BUILT_IN = ["pi", "and", "or"];
export const CUTS = ["truncate_lower", "truncate_upper"];

const rolesKey = () => JSON.stringify([work.dataId, work.roles]);
export const fitKey = () => rolesKey() + work.kind;
export const studyKey = () =>
  fitKey() +
  JSON.stringify([work.variables.map(({ dist, values }) => [dist, values]), work.pairs, usedConstants(), work.g]);

export function chosenColumns() {
  const [inputs, outputs] = ["input", "output"].map((role) => {
    const names = data.columns.filter((_, place) => work.roles[place] === role).map(({ name }) => name);
    if (!names.length) throw new Fault(`Mark at least one column as an ${role}.`, byId("columns"));
    return names;
  });
  return { inputs, outputs };
}

/** Fetches the draft for the present roles. What the user typed for an input that remains is kept. */
export const redraft = oneAtATime(async () => {
  const key = rolesKey();
  if (work.draft?.key === key) return;
  const { study } = await post(path`/data/${data.id}/draft`, chosenColumns());
  if (key !== rolesKey()) return;
  const before = work.variables;
  const wasThere = (name) => before.some((variable) => variable.name === name);
  work.variables = Object.entries(study.variables).map(
    ([name, law]) => before.find((variable) => variable.name === name) ?? drafted(study, name, law),
  );
  const newPairs = (study.correlation?.pairs ?? []).filter(([first, second]) => !wasThere(first) || !wasThere(second));
  work.pairs = [
    ...work.pairs.filter((pair) => pair.slice(0, 2).every((name) => Object.hasOwn(study.variables, name))),
    ...newPairs.map(([first, second, rho]) => [first, second, String(rho)]),
  ];
  work.draft = { key, study };
  changed("draft");
});

function drafted(study, name, { dist, unit, ...parameters }) {
  const { inputs } = Object.values(study.models)[0];
  const heading = inputs && !Array.isArray(inputs) ? inputs[name] : name;
  const column =
    data.columns.find((each) => each.name === heading) ?? data.columns.find((each) => each.identifier === name);
  const values = Object.fromEntries(Object.entries(parameters).map(([key, value]) => [key, shown(value, 15)]));
  return { name, unit, range: column && [column.min, column.max], dist, values };
}

export function outputNames() {
  const { outputs } = Object.values(work.draft.study.models)[0];
  return Array.isArray(outputs) ? outputs : Object.keys(outputs);
}

export const knownNames = () =>
  work.draft
    ? [...outputNames(), ...work.variables.map(({ name }) => name), ...Object.keys(work.draft.study.formulas ?? {})]
    : [];

/** Those in the limit state, without its functions. */
function namesInLimitState() {
  const names = [...work.g.matchAll(WORDS)].map(([, quoted, bare, call]) => quoted ?? (call ? null : bare));
  return [...new Set(names)].filter((name) => name && !BUILT_IN.includes(name));
}

/** [name, text] of each name in the limit state that is no input or output. */
export function usedConstants() {
  const [known, typed] = [knownNames(), new Map(work.constants)];
  return namesInLimitState()
    .filter((name) => !known.includes(name))
    .map((name) => [name, typed.get(name) ?? ""]);
}

export function lawOf({ name, dist, values }) {
  const stated = Object.entries(values).filter(([key, text]) => text.trim() || !CUTS.includes(key));
  const numbers = stated.map(([key, text]) => [
    key,
    numberAt(["variables", name, key], text, { allowPercent: key === "cov" }),
  ]);
  return { dist, ...Object.fromEntries(numbers) };
}

export function correlationOf([first, second, text]) {
  const field = ["correlation", first, second];
  const rho = numberAt(field, text);
  if (Math.abs(rho) >= 1) throw new Fault("A correlation lies between −1 and 1.", field);
  return [first, second, rho];
}

/** Throws a Fault at the first field that is not filled in rightly. */
export async function buildStudy(targetBeta) {
  await redraft();
  const { correlation, sensitivity, limit_states: _, ...study } = structuredClone(work.draft.study);
  study.variables = Object.fromEntries(work.variables.map((each) => [each.name, { ...lawOf(each), unit: each.unit }]));
  const pairs = work.pairs.map(correlationOf).filter(([, , rho]) => rho !== 0);
  if (pairs.length) study.correlation = { kind: correlationKind(), pairs };
  if (!work.g.trim()) throw new Fault("Type a limit state: what is allowed, less what occurs.", byId("g"));
  // A name with no value is left undefined, so that the server can suggest what was meant.
  const constants = usedConstants().filter(([, text]) => text.trim());
  if (constants.length) {
    study.constants = Object.fromEntries(constants.map(([name, text]) => [name, numberAt(["constants", name], text)]));
  }
  study.limit_states = { [limitStateName()]: { g: work.g.trim(), target_beta: targetBeta } };
  if (work.kind !== "auto") study.surrogate = { kind: work.kind };
  return study;
}

export const correlationKind = () => work.draft.study.correlation?.kind ?? "spearman";

export function usedOutputs() {
  const used = outputNames().filter((name) => namesInLimitState().includes(name));
  return used.length ? used : outputNames();
}

export function freeName(wanted) {
  const taken = [...knownNames(), ...namesInLimitState(), ...Object.keys(work.draft.study.models)];
  return taken.includes(wanted) ? freeName(`${wanted}_`) : wanted;
}

export const limitStateName = () => freeName("g");

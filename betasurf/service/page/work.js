// What the user has chosen and typed. It is kept in the browser, so a reload loses nothing.
// Whatever is named by the user is held in lists: a column may well be called "constructor".

const KEY = "betasurf.work.1";

const ofData = () => ({
  dataId: null,
  roles: [],
  draft: null, // {key, study}: the server's draft for these roles
  variables: [], // {name, unit, range, dist, values: {parameter: text}}
  pairs: [], // [name, name, text]
  constants: [], // [name, text]
  g: "",
  target: "",
  search: null, // {sought, lower, upper, wanted}
  surrogate: null,
  view: null, // {key, point, input, output}: the sliders
});

function stored() {
  try {
    return JSON.parse(localStorage.getItem(KEY));
  } catch {
    return null;
  }
}

/** `jobs` holds, for each panel, its job's id and the key of what was asked. */
export const work = { ...ofData(), kind: "auto", jobs: {}, ...stored() };

const events = new EventTarget();
export const on = (topic, listener) => events.addEventListener(topic, () => listener());

/** Every change is announced as "work", after the topics that are named. */
export function changed(...topics) {
  try {
    localStorage.setItem(KEY, JSON.stringify(work));
  } catch {
    // Storage is full or switched off. The page works on, but cannot remember.
  }
  for (const topic of [...topics, "work"]) events.dispatchEvent(new Event(topic));
}

export function startOver() {
  Object.assign(work, ofData());
  for (const slot of ["fit", "beta", "target"]) delete work.jobs[slot];
}

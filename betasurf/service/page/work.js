// What the user has chosen and typed. It is kept in the browser, so a reload loses nothing.
// Whatever is named by the user is held in lists: a column may well be called "constructor".

const KEY = "betasurf.work.1";
const SLOTS_OF_DATA = ["fit", "beta", "target"];
const MOST_ASIDE = 20;

const ofData = () => ({
  dataId: null,
  roles: [],
  draft: null, // {key, study}: the server's draft for these roles
  variables: [], // {name, unit, range, dist, values: {parameter: text}, isStated}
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
export const work = { ...ofData(), kind: "auto", jobs: {}, aside: [], ...stored() };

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

/** Puts the work on the present data aside, and takes up what there is for `dataId`. */
export function turnTo(dataId, roles) {
  const taken = work.aside.find((each) => each.fields.dataId === dataId);
  const present = {
    fields: Object.fromEntries(Object.keys(ofData()).map((key) => [key, work[key]])),
    jobs: Object.fromEntries(SLOTS_OF_DATA.map((slot) => [slot, work.jobs[slot]])),
  };
  work.aside = [...work.aside.filter((each) => each !== taken), ...(work.dataId ? [present] : [])].slice(-MOST_ASIDE);
  Object.assign(work, ofData(), { dataId, roles }, taken?.fields);
  for (const slot of SLOTS_OF_DATA) work.jobs[slot] = taken?.jobs[slot];
}

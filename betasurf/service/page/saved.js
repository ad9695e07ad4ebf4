// What lies on the server: data, surrogates and jobs, to open, resume or delete.

import { downloadLink, get, path, post, put, remove } from "./api.js";
import { button, byId, el, fill } from "./dom.js";
import { clearFaults, showFault } from "./faults.js";
import { JobPanel, canResume, isActive } from "./job-panel.js";
import { counted } from "./numbers.js";
import { oneAtATime } from "./timing.js";
import { openData } from "./step-data.js";
import { changed, on, work } from "./work.js";

const TASKS = { run: "Analysis", inverse: "Target β" };

let panel;
let timer;
let surrogateNames = [];
const listed = new Map();

function action(verb, subject, act) {
  async function perform() {
    clearFaults(byId("saved"));
    try {
      await act();
    } catch (fault) {
      showFault({ message: fault.message }, control.closest("li"));
    }
  }
  const control = button(verb, perform, { "aria-label": `${verb} ${subject}` });
  return control;
}

const deletion = (subject, route, afterwards) =>
  action("Delete", subject, async () => {
    if (!confirm(`Delete ${subject} from the server? This cannot be undone.`)) return;
    await remove(route);
    afterwards();
    byId("saved-heading").focus({ preventScroll: true });
    changed("saved");
  });

const item = (name, remark, ...actions) =>
  el(
    "li",
    {},
    el("span", {}, name, " ", el("span", { class: "soft" }, remark)),
    el("div", { class: "actions" }, actions),
  );

const when = (time) => new Date(time).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });

function dataItem({ id, name, rows, created }) {
  async function open() {
    openData(await get(path`/data/${id}`));
    byId("columns-heading").focus();
  }
  const close = () => id === work.dataId && openData(null);
  return item(
    name,
    `${counted(rows, "run")}, ${when(created)}`,
    action("Open", name, open),
    deletion(name, path`/data/${id}`, close),
  );
}

function openSurrogate(name) {
  work.surrogate = name;
  changed("surrogate", "saved");
  if (name) byId("quality-heading").focus();
}

function surrogateItem({ name, inputs, outputs, read_only: isFixed }) {
  const route = path`/surrogates/${name}`;
  const subject = `surrogate ${name}`;
  return item(
    name,
    `${outputs.map((output) => output.name).join(", ")} from ${counted(inputs.length, "input")}`,
    action("Open", subject, () => openSurrogate(name)),
    downloadLink("Download", `${route}/file`, `${name}.json`),
    !isFixed && deletion(subject, route, () => name === work.surrogate && openSurrogate(null)),
  );
}

function jobItem({ id, task, title, state, created }) {
  const route = path`/jobs/${id}`;
  const subject = `${TASKS[task] ?? task[0].toUpperCase() + task.slice(1)}: ${title}`;
  async function open() {
    panel.open(await get(route), subject);
    byId("opened-heading").focus();
  }
  function forget() {
    for (const [slot, asked] of Object.entries(work.jobs)) if (asked?.id === id) delete work.jobs[slot];
  }
  return item(
    subject,
    `${state}, ${when(created)}`,
    canResume({ state }) && action("Resume", subject, () => post(`${route}/resume`).then(open)),
    action("Open", subject, open),
    !isActive({ state }) && deletion(subject, route, forget),
  );
}

/** A list that has not changed is left alone, and with it the keyboard's focus. */
function showList(id, entries, view) {
  const key = JSON.stringify(entries, (name, value) => (name === "progress" ? null : value));
  if (listed.get(id) !== key) fill(byId(id), entries.map(view));
  listed.set(id, key);
}

const refresh = oneAtATime(async () => {
  clearTimeout(timer);
  try {
    const [data, surrogates, jobs] = await Promise.all(["/data", "/surrogates", "/jobs"].map(get));
    surrogateNames = surrogates.map(({ name }) => name);
    showList("saved-data", data, dataItem);
    showList("saved-surrogates", surrogates, surrogateItem);
    showList("saved-jobs", jobs, jobItem);
    fill(byId("saved-fault"));
    if (jobs.some(isActive)) timer = setTimeout(refresh, 3000);
  } catch (fault) {
    showFault({ message: fault.message }, byId("saved-fault"));
  }
});

async function uploadSurrogate({ target }) {
  const [file] = target.files;
  if (!file) return;
  const stem =
    file.name
      .replace(/\.json$/i, "")
      .replace(/[^A-Za-z0-9_-]+/g, "-")
      .replace(/^[-_]+|-+$/g, "")
      .slice(0, 50) || "surrogate";
  const taken = surrogateNames.map((each) => each.toLowerCase());
  let name = stem;
  for (let copy = 2; taken.includes(name.toLowerCase()); copy++) name = `${stem}-${copy}`;
  clearFaults(byId("saved"));
  try {
    await put(path`/surrogates/${name}`, file);
    openSurrogate(name);
  } catch (fault) {
    showFault({ message: fault.message }, target);
  }
  target.value = "";
}

export function startSavedWork(keepsData) {
  byId("keeping").textContent = keepsData
    ? "All this stays in the server's data folder until you delete it."
    : "All this is removed when the server stops, so download what you need. Start it with --data FOLDER to keep it.";
  panel = new JobPanel(byId("opened-job"), { slot: "opened", keyOf: () => work.jobs.opened?.key });
  byId("surrogate-file").addEventListener("change", uploadSurrogate);
  on("saved", refresh);
  on("work", () => {
    byId("opened-heading").hidden = !work.jobs.opened;
    byId("opened-heading").textContent = work.jobs.opened?.key ?? "";
  });
}

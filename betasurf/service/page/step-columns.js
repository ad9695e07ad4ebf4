// Step 2: what was read, which columns are inputs and outputs, and the fit.

import { byId, el, fill, noteList, onSubmit, setOptions, setReady, table, warningList } from "./dom.js";
import { clearFaults } from "./faults.js";
import { JobPanel } from "./job-panel.js";
import { shownWithin } from "./numbers.js";
import { data } from "./step-data.js";
import { chosenColumns, fitKey } from "./study.js";
import { changed, on, work } from "./work.js";

let kindTitles = {};
export const kindTitle = (kind) => (kindTitles[kind] ?? kind).replace(/^./, (first) => first.toUpperCase());

const ROLES = [
  ["input", "Input"],
  ["output", "Output"],
  ["ignore", "Ignore"],
];

function roleSelect(column, place) {
  const select = el("select", { "aria-label": `Role of ${column.name}`, "data-role": work.roles[place] });
  select.addEventListener("change", () => {
    work.roles[place] = select.dataset.role = select.value;
    clearFaults(byId("columns"));
    changed("roles");
  });
  return setOptions(select, ROLES, work.roles[place]);
}

function columnRow(column, place) {
  if (!column.is_numeric) return [column.name, "Text: ignored", "", "", ""];
  const ends = [column.min, column.max].map((end) => shownWithin(end, column.max - column.min));
  return [column.name, roleSelect(column, place), column.unit, ...ends];
}

function render() {
  setReady("step-columns", data);
  if (!data) return;
  const names = data.columns.map((column) => column.name);
  fill(
    byId("read"),
    el(
      "p",
      {},
      "Inputs are what you varied from run to run; outputs are the results. The roles below are a guess, so check them.",
    ),
    warningList(data.warnings),
    noteList(data.notes),
  );
  fill(byId("preview"), table("Preview of the first rows", names, data.preview));
  fill(byId("columns"), table("Columns", ["Column", "Role", "Unit", "Least", "Greatest"], data.columns.map(columnRow)));
}

export function startColumnsStep({ kinds, kind_titles }) {
  kindTitles = { auto: "Automatic: the best of all", ...kind_titles };
  if (!kinds.includes(work.kind)) work.kind = "auto";
  setOptions(
    byId("kind"),
    kinds.map((kind) => [kind, kindTitle(kind)]),
    work.kind,
  );
  byId("kind").addEventListener("change", ({ target }) => {
    work.kind = target.value;
    changed();
  });
  const panel = new JobPanel(byId("fit-job"), {
    slot: "fit",
    starter: byId("fit-form").querySelector("button"),
    keyOf: fitKey,
    render: (job) => warningList(job.results.warnings),
    onDone(job) {
      if (work.jobs.fit.surrogate) return; // seen before a reload, and another may have been opened since
      work.surrogate = work.jobs.fit.surrogate = job.surrogate;
      changed("surrogate");
    },
  });
  onSubmit(byId("fit-form"), async () => {
    await panel.start(() => ({ task: "fit", data: data.id, ...chosenColumns(), kind: work.kind }));
    changed("roles");
  });
  on("data", render);
  render();
}

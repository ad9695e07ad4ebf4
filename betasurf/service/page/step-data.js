// Step 1: a file goes to the server, and is read again if the reader needs to be told how.

import { get, getFile, nullIfGone, path, post } from "./api.js";
import { byId, fill, onSubmit } from "./dom.js";
import { clearFaults, showFault } from "./faults.js";
import { counted } from "./numbers.js";
import { changed, turnTo, work } from "./work.js";

/** The fields that say how to read a file, each with the codes of the faults that it can mend. */
const MENDED_BY = {
  sheet: ["tables.no_sheet", "tables.several_reports", "tables.sheet_of_text_file", "drafts.table_options_for_folder"],
  decimal: ["tables.ambiguous_decimal"],
  encoding: ["text.wrong_encoding", "text.unknown_encoding"],
};
const READING = Object.keys(MENDED_BY);

/** What the server read from the file that is open. */
export let data = null;
let chosenFile = null;
let uploads = 0;

export function openData(opened) {
  const id = opened?.id ?? null;
  if (id !== work.dataId) turnTo(id, opened?.columns.map((column) => column.role) ?? []);
  data = opened;
  fill(
    byId("data-status"),
    data && `${data.name}: ${counted(data.rows, "run")} and ${counted(data.columns.length, "column")} were read.`,
  );
  for (const key of READING) byId(key).value = data?.[key] ?? "";
  byId("reading").hidden = data?.kind !== "table";
  changed("data", "surrogate", "saved");
}

async function upload(file, name) {
  const mine = ++uploads;
  const stated = READING.map((key) => [key, byId(key).value.trim()]).filter(([, value]) => value);
  clearFaults(byId("step-data"));
  fill(byId("data-status"), `Reading ${name}…`);
  try {
    const read = await post(`/data?${new URLSearchParams([["name", name], ...stated])}`, await file);
    if (mine !== uploads) return;
    chosenFile = null;
    openData(read);
  } catch (fault) {
    if (mine !== uploads) return;
    fill(byId("data-status"), data && `${name} was not read. The steps below are still for ${data.name}.`);
    const asked = READING.find((key) => MENDED_BY[key].includes(fault.code));
    byId("reading").hidden = false;
    byId("reading").open ||= Boolean(asked);
    showFault({ message: fault.message }, byId("file"));
    if (asked) byId(asked).focus();
  }
}

function choose(file) {
  if (!file) return;
  chosenFile = file;
  byId("reading-form").reset();
  upload(file, file.name);
}

function acceptDrops() {
  const hasFiles = (event) => event.dataTransfer.types.includes("Files");
  // Anywhere on the page, or a near miss would make the browser leave it for the file.
  for (const type of ["dragover", "dragleave", "drop"]) {
    document.addEventListener(type, (event) => {
      if (!hasFiles(event) || event.target.id === "surrogate-file") return;
      event.preventDefault();
      byId("drop").classList.toggle("over", type === "dragover");
      if (type !== "drop") return;
      byId("drop").scrollIntoView({ block: "nearest" });
      choose(event.dataTransfer.files[0]);
    });
  }
}

export async function startDataStep() {
  byId("file").addEventListener("change", ({ target }) => choose(target.files[0]));
  byId("file").addEventListener("click", ({ target }) => (target.value = "")); // so a corrected file can be chosen again
  onSubmit(byId("reading-form"), () => {
    if (chosenFile) upload(chosenFile, chosenFile.name);
    else upload(getFile(path`/data/${data.id}/file`), data.name);
  });
  acceptDrops();
  const wasOpen = Boolean(work.dataId);
  openData(wasOpen ? await get(path`/data/${work.dataId}`).catch(nullIfGone) : null);
  if (wasOpen && !data) fill(byId("data-status"), "The file that you last worked on is no longer on the server.");
}

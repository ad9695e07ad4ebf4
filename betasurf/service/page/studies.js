// The studies that were named on the command line.

import { get, path } from "./api.js";
import { button, byId, el, folded } from "./dom.js";
import { showFault } from "./faults.js";
import { graphView } from "./graph.js";
import { JobPanel } from "./job-panel.js";

export async function showStudy(name) {
  const heading = el("h2", {}, name);
  const description = el("div", {}, el("p", { class: "soft" }, "Reading the study…"));
  const section = el("section", { class: "card study", "aria-label": `Study ${name}` }, heading, description);
  byId("studies").append(section);
  try {
    let study = await get(path`/studies/${name}`);
    const run = button("Run", () => panel.start(request), { class: "primary" });
    const root = el("div");
    const describe = () => {
      heading.textContent = study.graph.title || name;
      description.replaceChildren(...graphView(study.graph), folded("The study file", el("pre", {}, study.toml)));
    };
    // The file may have been edited since the page was loaded, and it is the file that runs.
    const request = async () => {
      study = await get(path`/studies/${name}`);
      describe();
      return { task: "run", local_study: name };
    };
    describe();
    section.append(el("div", { class: "actions" }, run), root);
    const panel = new JobPanel(root, { slot: `study ${name}`, starter: run, keyOf: () => study.toml });
  } catch (fault) {
    description.replaceChildren();
    showFault({ message: fault.message }, section);
  }
}

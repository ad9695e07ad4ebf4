// One job on the page: its progress, Cancel and Resume, and its result, which goes stale when the question changes.

import { UNREACHABLE, get, nullIfGone, path, post } from "./api.js";
import { button, el, fill, verdict } from "./dom.js";
import { clearFaults, controlOf, showFault } from "./faults.js";
import { pause } from "./timing.js";
import { jobResults } from "./results.js";
import { changed, on, work } from "./work.js";

export const isActive = (job) => ["queued", "running"].includes(job?.state);
export const canResume = (job) => ["interrupted", "cancelled"].includes(job.state);

export const staleNote = (detail) => verdict({ tone: "doubtful", headline: "Out of date.", detail });

const ENDINGS = {
  cancelled: { tone: "neutral", headline: "Cancelled.", detail: "There is no result." },
  interrupted: { tone: "doubtful", headline: "Interrupted.", detail: "The server stopped before this was finished." },
  failed: { tone: "bad", headline: "This did not work." },
};

export class JobPanel {
  #job = null;
  #followed; // the id
  #round = 0;
  #isStarting = false;
  #task = el("span", { role: "status" });
  #count = el("span", { class: "soft" });
  #bar = el("progress", { "aria-label": "Progress" });
  #cancel = button("Cancel", () => this.#act("cancel"));
  #running = el("div", { class: "running", hidden: true }, this.#bar, this.#cancel, this.#task, this.#count);
  #note = el("div", { role: "status" });
  #result = el("div", { class: "result" });
  #said = el("div", { class: "spoken", role: "status" });
  #fault = el("div");

  /** `slot` names it in the saved work. `keyOf` sums up what its result depends on. */
  constructor(root, { slot, starter = null, keyOf = () => "", render = jobResults, onDone = () => {} }) {
    Object.assign(this, { root, slot, starter, keyOf, render, onDone });
    root.tabIndex = -1;
    fill(root, this.#fault, this.#running, this.#note, this.#result, this.#said);
    on("work", () => this.#refresh());
    this.#refresh();
  }

  get #asked() {
    return work.jobs[this.slot];
  }

  get isStale() {
    return Boolean(this.#asked) && this.#asked.key !== this.keyOf();
  }

  /** `requestOf` may throw a Fault. A job that still works on an outdated question is cancelled. */
  async start(requestOf) {
    if (this.#isStarting || (isActive(this.#job) && !this.isStale)) return;
    this.#isStarting = true;
    clearFaults(this.root.closest("section"));
    try {
      const request = await requestOf();
      const key = this.keyOf();
      const job = await post("/jobs", request);
      if (isActive(this.#job)) post(path`/jobs/${this.#job.id}/cancel`).catch(() => {});
      this.open(job, key);
    } catch (fault) {
      showFault(this.#isOwn(fault) ? fault : { message: fault.message }, this.#fault, { focus: true });
    }
    this.#isStarting = false;
  }

  open(job, key = "") {
    work.jobs[this.slot] = { id: job.id, key };
    this.#followed = job.id;
    this.#show(job);
    changed();
    this.#follow();
  }

  async #follow() {
    const round = ++this.#round;
    const id = this.#followed;
    for (let wait = 200; id && round === this.#round; wait = Math.min(1000, 1.2 * wait)) {
      try {
        const job = await get(path`/jobs/${id}`).catch(nullIfGone);
        if (round !== this.#round) return;
        if (!job) return this.#forget();
        this.#show(job);
        if (!isActive(job)) return;
      } catch (fault) {
        if (![UNREACHABLE, 401].includes(fault.status)) return showFault(fault, this.#fault);
      }
      await pause(wait);
    }
  }

  /** Only a question that was put in the steps can be at fault in their fields. */
  #isOwn(fault) {
    return Boolean(this.root.closest(".step") && controlOf(fault));
  }

  #forget() {
    delete work.jobs[this.slot];
    changed("saved");
  }

  async #act(verb) {
    clearFaults(this.#fault);
    try {
      await post(path`/jobs/${this.#job.id}/${verb}`);
      this.#follow();
    } catch (fault) {
      showFault(fault, this.#fault);
    }
  }

  #show(job) {
    const before = this.#job;
    this.#job = job;
    if (isActive(job)) this.#showProgress(job);
    if (before?.id === job?.id && before?.state === job?.state) return;
    const hadFocus = this.root.contains(document.activeElement);
    this.#running.hidden = !isActive(job);
    fill(this.#result, job && !isActive(job) && (job.state === "done" ? this.render(job) : this.#ending(job)));
    if (hadFocus) this.root.focus({ preventScroll: true });
    const hasJustEnded = isActive(before) && job && !isActive(job);
    fill(this.#said, hasJustEnded && (ENDINGS[job.state]?.headline ?? `Finished. ${job.verdicts[0]?.headline ?? ""}`));
    if (hasJustEnded && job.error && this.#isOwn(job.error)) showFault(job.error, this.#fault);
    if (job?.state === "done") this.onDone(job);
    if (job) changed("saved");
  }

  #showProgress({ state, progress }) {
    const task = state === "queued" ? "Waiting for its turn…" : `${progress?.task ?? "Starting"}…`;
    if (this.#task.textContent !== task) this.#task.textContent = task;
    const isCounted = progress?.total > 1; // a bar that stands at 0 of 1 looks stuck
    this.#count.textContent = isCounted ? `${progress.done} of ${progress.total}` : progress?.done || "";
    if (isCounted) this.#bar.value = progress.done / progress.total;
    else this.#bar.removeAttribute("value");
  }

  #ending(job) {
    return [
      verdict({ detail: job.error?.message, ...ENDINGS[job.state] }),
      canResume(job) && button("Resume", () => this.#act("resume")),
    ];
  }

  #refresh() {
    if (this.#followed !== this.#asked?.id) {
      this.#followed = this.#asked?.id;
      this.#show(null);
      this.#follow();
    }
    const isStale = this.isStale && this.#job?.state === "done" && this.#result.hasChildNodes();
    this.starter?.setAttribute("aria-disabled", isActive(this.#job) && !this.isStale);
    if (isStale === this.#result.classList.contains("stale")) return;
    this.#result.classList.toggle("stale", isStale);
    const detail = `What stands below is for what you had entered before. Press “${this.starter?.textContent}” again.`;
    fill(this.#note, isStale && staleNote(detail));
  }
}

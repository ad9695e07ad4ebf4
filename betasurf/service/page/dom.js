// Making elements. A string always becomes a text node, so nothing that a user wrote can turn into markup.

export const byId = (id) => document.getElementById(id);

const present = (children) => children.flat(Infinity).filter((child) => child instanceof Node || child);

function built(element, attributes, children) {
  for (const [key, value] of Object.entries(attributes)) {
    if (key.startsWith("on")) element.addEventListener(key.slice(2), value);
    else if (value !== false && value != null) element.setAttribute(key, value === true ? "" : value);
  }
  element.append(...present(children));
  return element;
}

export const el = (tag, attributes = {}, ...children) => built(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  built(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export const fill = (element, ...children) => element.replaceChildren(...present(children));

export const button = (text, onclick, attributes = {}) =>
  el("button", { type: "button", onclick, ...attributes }, text);

let lastId = 0;
export const freshId = () => `element-${++lastId}`;

export function labelled(text, control, extraClass = "") {
  control.id ||= freshId();
  return el("div", { class: `field ${extraClass}` }, el("label", { for: control.id }, text), control);
}

/** `choices` are [value, text] pairs. */
export function setOptions(select, choices, chosen) {
  fill(
    select,
    choices.map(([value, text]) => el("option", { value, selected: value === chosen }, text)),
  );
  return select;
}

/** What is too wide scrolls by itself, by keyboard too, so that the page never does. */
export const scrolling = (label, content, extraClass = "") =>
  el("div", { class: `scroll ${extraClass}`, tabindex: 0, role: "group", "aria-label": label }, content);

export function table(label, header, rows) {
  const head = el(
    "thead",
    {},
    el(
      "tr",
      {},
      header.map((text) => el("th", { scope: "col" }, text)),
    ),
  );
  const body = el(
    "tbody",
    {},
    rows.map((row) =>
      el(
        "tr",
        {},
        row.map((cell) => el("td", {}, cell)),
      ),
    ),
  );
  return scrolling(label, el("table", { class: "text-first" }, head, body));
}

export const verdict = ({ tone, headline, detail }) =>
  el("p", { class: `verdict ${tone}` }, el("strong", {}, headline), " ", detail);

const bullets = (items) =>
  el(
    "ul",
    {},
    items.map((item) => el("li", {}, item)),
  );

export const warningList = (items) =>
  items.length > 0 && el("div", { class: "verdict doubtful" }, el("b", {}, "Warnings"), bullets(items));

export const noteList = (items) => items.length > 0 && el("div", { class: "soft" }, bullets(items));

export const folded = (summary, ...content) => el("details", {}, el("summary", {}, summary), content);

/** `entries` are [term, value] pairs. The first stands out, but only if it can be trusted. */
export const figuresOfMerit = (entries, isTrusted) =>
  el(
    "dl",
    { class: `figures-of-merit ${isTrusted ? "trusted" : "untrusted"}` },
    entries.map(([term, value]) => el("div", {}, el("dt", {}, term), el("dd", {}, value))),
  );

export const setReady = (step, isReady) => byId(step).classList.toggle("ready", Boolean(isReady));

export function onSubmit(form, action) {
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    action();
  });
}

// Errors stand next to the field at fault. A control names its place in the request or study by `data-field`.

import { Fault } from "./api.js";
import { el, freshId } from "./dom.js";
import { parseNumber } from "./numbers.js";

/** The control whose place shares the longest beginning with the fault's. */
export function controlOf({ field }) {
  if (!Array.isArray(field)) return field;
  const keys = field[0] === "study" ? field.slice(1) : field;
  const controls = [...document.querySelectorAll("[data-field]")];
  for (let length = keys.length; length > 0; length--) {
    const found = controls.find((control) => control.dataset.field === keys.slice(0, length).join("/"));
    if (found) return found;
  }
  return null;
}

export function clearFaults(scope) {
  for (const message of scope.querySelectorAll(".fault")) message.remove();
  for (const control of scope.querySelectorAll("[aria-invalid]")) {
    control.removeAttribute("aria-invalid");
    control.removeAttribute("aria-errormessage");
  }
}

/** `fallback` takes a fault that belongs to no field. */
export function showFault(fault, fallback, { focus = false } = {}) {
  const control = controlOf(fault) ?? fallback;
  const holder = control.closest(".field, .slider") ?? control;
  const message = el("p", { class: "fault", role: "alert", id: freshId() }, fault.message);
  clearFaults(holder);
  holder.append(message);
  if (!control.matches("input, select")) return;
  control.setAttribute("aria-invalid", "true");
  control.setAttribute("aria-errormessage", message.id);
  control.closest("details")?.setAttribute("open", "");
  if (focus) control.focus();
}

export function numberAt(field, text, options) {
  try {
    return parseNumber(text, options);
  } catch (error) {
    throw new Fault(error.message, field);
  }
}

/** A text field, since a browser's own number field takes only the decimal mark of its language. */
export function numberInput(value, onText, attributes = {}) {
  const oninput = (event) => onText(event.target.value);
  return el("input", { inputmode: "decimal", autocomplete: "off", value, oninput, ...attributes });
}

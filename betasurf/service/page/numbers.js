// Numbers as people type and read them.

const NUMBER = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;
const MAYBE_THOUSANDS = /^[+-]?[1-9]\d{0,2},\d{3}$/;

/** A decimal comma is taken, unless it could as well group thousands. Throws a RangeError that says what to type. */
export function parseNumber(typed, { allowPercent = false } = {}) {
  const text = typed.replace(/\s/g, "").replace("−", "-");
  if (allowPercent && text.endsWith("%")) return Number((parseNumber(text.slice(0, -1)) / 100).toPrecision(15));
  if (!text) throw new RangeError("Type a number.");
  const pointed = text.replace(",", ".");
  if (MAYBE_THOUSANDS.test(text)) {
    throw new RangeError(`${text} can be read in two ways. Type ${pointed} or ${text.replace(",", "")}.`);
  }
  if (!NUMBER.test(pointed) || !Number.isFinite(Number(pointed))) {
    throw new RangeError(`“${typed}” is not a number. Type it as 2.5, 2,5 or 2.1e11, without a unit.`);
  }
  return Number(pointed);
}

export function numberOrNull(typed, options) {
  try {
    return parseNumber(typed ?? "", options);
  } catch {
    return null;
  }
}

export function shown(value, digits = 4) {
  if (value == null) return "–";
  const rounded = Number(value.toPrecision(digits));
  const size = Math.abs(rounded);
  return size >= 1e6 || (size > 0 && size < 1e-3) ? rounded.toExponential().replace("e+", "e") : String(rounded);
}

/** With the digits needed to tell values apart that lie within `span` of each other. */
export function shownWithin(value, span, digits = 3) {
  const extra = span > 0 && value ? Math.max(0, Math.ceil(Math.log10(Math.abs(value) / span))) : 1;
  return shown(value, Math.min(15, digits + extra));
}

export const fixed = (value, decimals) => (value == null ? "–" : value.toFixed(decimals));

export function interval(bounds, decimals = 3) {
  const [low, high] = bounds ?? [null, null];
  if (low != null && high != null) return `${fixed(low, decimals)} to ${fixed(high, decimals)}`;
  if (low != null) return `above ${fixed(low, decimals)}`;
  return high == null ? "–" : `below ${fixed(high, decimals)}`;
}

export const withUnit = ({ name, unit }) => (unit ? `${name} [${unit}]` : name);

export const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

// The frame that all plots share.

import { el, svg } from "./dom.js";
import { shown } from "./numbers.js";

export const WIDTH = 380;
const LETTER = 8;

export const shortened = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);

/** The least and greatest value, with some air around them. */
export function extent(values, air = 0.05) {
  const low = values.reduce((a, b) => Math.min(a, b));
  const high = values.reduce((a, b) => Math.max(a, b));
  const margin = high - low > 1e-12 * Math.abs(high) ? (high - low) * air : Math.abs(high) * 0.05 || 1;
  return [low - margin, high + margin];
}

function ticks([low, high]) {
  const rough = (high - low) / 5.5;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 2.5, 5, 10].find((factor) => factor * power >= rough);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, place) => (first + place) * step);
}

const scale =
  ([low, high], from, to) =>
  (value) =>
    from + ((value - low) / (high - low)) * (to - from);
const tickText = (value) => shown(value, 12);

export const figure = (height, description, caption, ...marks) =>
  el(
    "figure",
    {},
    svg("svg", { viewBox: `0 0 ${WIDTH} ${height}`, role: "img", "aria-label": description }, marks),
    caption && el("figcaption", {}, caption),
  );

/** With no `yLabel` there is no vertical axis. */
export function axes({ height, xRange, yRange, xLabel, yLabel }) {
  const yTicks = yLabel ? ticks(yRange) : [];
  const left = 18 + LETTER * Math.max(0, ...yTicks.map((tick) => tickText(tick).length));
  const [right, top, bottom] = [WIDTH - 18, yLabel ? 24 : 4, height - (xLabel ? 40 : 22)];
  const [x, y] = [scale(xRange, left, right), scale(yRange, bottom, top)];
  const xTicks = ticks(xRange);
  const longest = LETTER * Math.max(...xTicks.map((tick) => tickText(tick).length + 1));
  const labelEvery = Math.ceil(longest / (x(xTicks[1]) - x(xTicks[0]))) || 1;
  const marks = [
    yTicks.map((tick) => [
      svg("line", { class: "grid", x1: left, x2: right, y1: y(tick), y2: y(tick) }),
      svg("text", { class: "end", x: left - 6, y: y(tick) + 4 }, tickText(tick)),
    ]),
    xTicks.map((tick, place) => [
      svg("line", { class: "axis", x1: x(tick), x2: x(tick), y1: bottom, y2: bottom + 4 }),
      place % labelEvery === 0 && svg("text", { class: "middle", x: x(tick), y: bottom + 17 }, tickText(tick)),
    ]),
    svg("line", { class: "axis", x1: left, x2: right, y1: bottom, y2: bottom }),
    xLabel && svg("text", { class: "middle name", x: (left + right) / 2, y: height - 5 }, shortened(xLabel, 40)),
    yLabel && svg("text", { class: "name", x: 0, y: 12 }, shortened(yLabel, 44)),
  ];
  return {
    x,
    y,
    marks,
    points: (xs, ys) => xs.map((value, place) => `${x(value).toFixed(1)},${y(ys[place]).toFixed(1)}`).join(" "),
    strip: (kind, from, to) =>
      svg("rect", { class: kind, x: x(from), width: Math.max(1, x(to) - x(from)), y: top, height: bottom - top }),
  };
}

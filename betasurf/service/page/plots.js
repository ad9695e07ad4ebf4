// The plots: cross-validation, response, density and sensitivity.

import { WIDTH, axes, extent, figure, shortened } from "./axes.js";
import { svg } from "./dom.js";
import { interval } from "./numbers.js";

export const BAND = 1.96; // standard deviations to each side, for 95 %
const MOST_DOTS = 2000;

export function validationPlot(label, { observed, predicted }) {
  const pairs = observed.map((value, run) => [value, predicted[run]]).filter((pair) => !pair.includes(null));
  if (!pairs.length) return null;
  const range = extent(pairs.flat());
  const plot = axes({
    height: 260,
    xRange: range,
    yRange: range,
    xLabel: `${label}, from the run`,
    yLabel: "predicted",
  });
  const miss = ([seen, told]) => Math.abs(seen - told);
  const drawn = pairs.sort((a, b) => miss(b) - miss(a)).slice(0, MOST_DOTS);
  const thinned = drawn.length < pairs.length ? ` These are the ${MOST_DOTS} largest misses.` : "";
  return figure(
    260,
    `Cross-validation of ${label}: predicted against observed values`,
    `Each dot is a run, predicted by a fit that did not see it. On the dashed line the prediction is exact.${thinned}`,
    plot.marks,
    svg("polyline", { class: "ideal", points: plot.points(range, range) }),
    drawn.map(([seen, told]) => svg("circle", { class: "dot", cx: plot.x(seen), cy: plot.y(told), r: 2.8 })),
  );
}

/** The first and last place of each unbroken stretch of true flags. */
function stretches(flags) {
  const starts = flags.flatMap((flag, place) => (flag && !flags[place - 1] ? [place] : []));
  return starts.map((start) => [start, [...flags, false].indexOf(false, start) - 1]);
}

export function responsePlot({ xs, ys, stds, outside, here, xLabel, yLabel }) {
  const [lows, highs] = [-BAND, BAND].map((side) => ys.map((value, place) => value + side * (stds[place] ?? 0)));
  const plot = axes({ height: 250, xRange: extent(xs, 0), yRange: extent([...lows, ...highs]), xLabel, yLabel });
  const outline = plot.points([...xs, ...xs.toReversed()], [...highs, ...lows.toReversed()]);
  return figure(
    250,
    `${yLabel} over ${xLabel}`,
    "The blue band is the surrogate's own 95 % uncertainty; a close fit hides it under the line. " +
      "Amber and dashed: extrapolation beyond the runs.",
    plot.marks,
    stretches(outside).map(([first, last]) =>
      plot.strip("outside", xs[first - 1] ?? xs[first], xs[last + 1] ?? xs[last]),
    ),
    svg("polygon", { class: "band", points: outline }),
    svg("polyline", { class: "line unsure", points: plot.points(xs, ys) }),
    stretches(outside.map((flag) => !flag)).map(([first, last]) =>
      svg("polyline", { class: "line", points: plot.points(xs.slice(first, last + 1), ys.slice(first, last + 1)) }),
    ),
    svg("circle", { class: "here", cx: plot.x(here[0]), cy: plot.y(here[1]), r: 5 }),
  );
}

export function densityPlot(name, { x, density, fractiles }, runs, caption) {
  const isConstant = !x.length;
  const xs = isConstant ? [fractiles["0.5"], fractiles["0.5"]] : [x[0], ...x, x.at(-1)];
  const ys = isConstant ? [0, 1] : [0, ...density, 0];
  // A density that is unbounded at one end would flatten all the rest.
  const ceiling = isConstant
    ? 1
    : Math.min(Math.max(...density), 3 * Math.max(...density.slice(40, -40), 0) || Infinity);
  const plot = axes({ height: 105, xRange: extent([...xs, ...(runs ?? [])]), yRange: [0, 1.08 * ceiling] });
  const points = plot.points(
    xs,
    ys.map((height) => Math.min(height, 1.08 * ceiling)),
  );
  return figure(
    105,
    `Density of ${name}`,
    caption,
    runs && plot.strip("covered", ...runs),
    plot.marks,
    svg("polygon", { class: "band", points }),
    svg("polyline", { class: "line", points }),
  );
}

/** `rows` are {name, bars: [{kind, value, bounds}]}, with the leading bar first. */
export function sharePlot(description, rows, caption) {
  const left = 12 + 8.5 * Math.max(...rows.map(({ name }) => shortened(name, 16).length));
  const reach = Math.max(1, ...rows.flatMap(({ bars }) => bars.map(({ value, bounds }) => bounds?.[1] ?? value ?? 0)));
  const x = (share) => left + (Math.max(0, share ?? 0) / reach) * (WIDTH - left - 60);
  const bar = ({ kind, value, bounds }, y) => [
    svg("rect", { class: kind, x: left, y, width: x(value) - left, height: 10 }, svg("title", {}, interval(bounds))),
    bounds && svg("path", { class: "whisker", d: `M${x(bounds[0])} ${y + 2}v6m0 -3H${x(bounds[1])}m0 -3v6` }),
  ];
  const row = ({ name, bars }, place) => {
    const [y, { value }] = [5 + 30 * place, bars[0]];
    const end = Math.max(...bars.map((each) => x(each.bounds?.[1] ?? each.value)));
    return [
      svg("text", { class: "end name", x: left - 8, y: y + 14 }, shortened(name, 16)),
      bars.map((each, order) => bar(each, y + 11 * order)),
      svg("text", { x: end + 6, y: y + 10 }, value == null ? "–" : `${(100 * Math.max(0, value)).toFixed(1)} %`),
    ];
  };
  const height = 30 * rows.length + 2;
  return figure(height, description, caption, rows.map(row), svg("path", { class: "axis", d: `M${left} 0V${height}` }));
}

// A study's data flow, drawn and in words.

import { shortened } from "./axes.js";
import { folded, freshId, scrolling, svg, table } from "./dom.js";
import { layOut } from "./graph-layout.js";

const ROLES = {
  constant: "constant",
  design: "design value",
  variable: "variable",
  field: "random field",
  formula: "formula",
  model: "model",
  output: "output",
  limit_state: "limit state",
  system: "system",
};
const [BOX, SPACING, GAP, PADDING] = [40, 48, 44, 9];
const [ROOM, LETTER, BOLD_LETTER] = [950, 6.2, 8.6];

const heightOf = (node) => (node.name ? SPACING : 14);
const wantedWidth = ({ name, role, text }) =>
  name ? 2 * PADDING + Math.max(BOLD_LETTER * name.length + LETTER * (ROLES[role].length + 1), LETTER * text.length) : 0;

/** As wide as their texts. If that is too much, the widest give way first. */
function layerWidths(layers) {
  const wanted = layers.map((layer) => Math.max(...layer.map(wantedWidth)));
  const total = (most) => wanted.reduce((sum, width) => sum + Math.min(width, most) + GAP, -GAP);
  let most = 320;
  while (most > 140 && total(most) > ROOM) most -= 5;
  return wanted.map((width) => Math.min(width, most));
}

function box({ name, role, text, x, y, width }) {
  const room = width - 2 * PADDING + 1;
  const hasRoomForRole = BOLD_LETTER * name.length + LETTER * (ROLES[role].length + 1) <= room;
  return svg(
    "g",
    { class: `node ${role}-role`, transform: `translate(${x} ${y - BOX / 2})` },
    svg("title", {}, `${name} (${ROLES[role]}): ${text}`),
    svg("rect", { width, height: BOX, rx: 6 }),
    svg("text", { class: "name", x: PADDING, y: text ? 17 : 25 }, shortened(name, Math.floor(room / BOLD_LETTER))),
    hasRoomForRole && svg("text", { class: "end", x: width - PADDING, y: text ? 17 : 25 }, ROLES[role]),
    svg("text", { x: PADDING, y: 32 }, shortened(text, Math.floor(room / LETTER))),
  );
}

function edge([first, ...rest], arrow) {
  let y = first.y;
  const bends = rest.map((node) => {
    const bend = `C${node.x - GAP / 2} ${y} ${node.x - GAP / 2} ${node.y} ${node.x - 6} ${node.y}`;
    y = node.y;
    return node.name ? bend : `${bend}H${node.x + node.width}`;
  });
  return svg("path", { class: "edge", d: `M${first.x + first.width} ${first.y}${bends.join("")}`, "marker-end": `url(#${arrow})` });
}

function drawing(graph) {
  const { layers, paths } = layOut(graph, heightOf);
  let right = 2 - GAP;
  layerWidths(layers).forEach((width, place) => {
    for (const node of layers[place]) Object.assign(node, { x: right + GAP, width });
    right += GAP + width;
  });
  const height = Math.max(...layers.map((layer) => 2 * layer.at(-1).y)) + SPACING;
  const arrow = freshId();
  const head = { id: arrow, markerUnits: "userSpaceOnUse", markerWidth: 7, markerHeight: 8, refX: 1, refY: 4 };
  return svg(
    "svg",
    { width: right + 2, height, viewBox: `0 ${-height / 2} ${right + 2} ${height}`, role: "img", "aria-label": "Data-flow graph; a table of it follows" },
    svg("marker", head, svg("path", { class: "arrow", d: "M0 0L7 4L0 8z" })),
    paths.map((route) => edge(route, arrow)),
    layers.flat().filter(({ name }) => name).map(box),
  );
}

export function graphView(graph) {
  const sources = (name) => graph.edges.filter(([, to]) => to === name).map(([from]) => from).join(", ");
  const rows = graph.nodes.map(({ name, role, text }) => [name, ROLES[role], text, sources(name)]);
  return [
    scrolling("Data flow", drawing(graph), "graph"),
    folded("The graph as a table", table("Data flow as a table", ["Name", "Role", "Is", "Uses"], rows)),
  ];
}

// A study's data flow, drawn and in words.

import { shortened } from "./axes.js";
import { el, folded, freshId, scrolling, svg, table } from "./dom.js";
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
const FEWEST_BUNDLED = 8;
const [BOX, SPACING, GAP, PADDING] = [40, 48, 38, 9];
const [ROOM, LETTER, BOLD_LETTER] = [950, 6.2, 8.6];

const heightOf = (node) => (node.name ? SPACING : 14);
const headWidth = ({ label, role }) => BOLD_LETTER * label.length + LETTER * (ROLES[role].length + 3);
const wantedWidth = (node) => (node.name ? 2 * PADDING + Math.max(headWidth(node), LETTER * node.text.length) : 0);

/** As wide as their texts. If that is too much, the widest give way first. */
function layerWidths(layers) {
  const wanted = layers.map((layer) => Math.max(...layer.map(wantedWidth)));
  const total = (most) => wanted.reduce((sum, width) => sum + Math.min(width, most) + GAP, -GAP);
  let most = 320;
  while (most > 140 && total(most) > ROOM) most -= 5;
  return wanted.map((width) => Math.min(width, most));
}

function box({ label, role, text, x, y, width }) {
  const room = width - 2 * PADDING + 1;
  const hasRoomForRole = headWidth({ label, role }) <= room;
  return svg(
    "g",
    { class: `node ${role}-role`, transform: `translate(${x} ${y - BOX / 2})` },
    svg("title", {}, `${label} (${ROLES[role]}): ${text}`),
    svg("rect", { width, height: BOX, rx: 6 }),
    svg("text", { class: "name", x: PADDING, y: text ? 17 : 25 }, shortened(label, Math.floor(room / BOLD_LETTER))),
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
  return svg("path", {
    class: "edge",
    d: `M${first.x + first.width} ${first.y}${bends.join("")}`,
    "marker-end": `url(#${arrow})`,
  });
}

/** Many nodes that differ only in name, such as a dome's imperfections, share one box. */
function bundled({ nodes, edges }) {
  const neighbours = (name) =>
    [0, 1].map((end) => edges.filter((each) => each[end] === name).map((each) => each[1 - end]));
  const alike = new Map();
  for (const node of nodes) {
    const key = JSON.stringify([node.role, node.text, neighbours(node.name)]);
    alike.set(key, [...(alike.get(key) ?? []), node]);
  }
  const boxes = [...alike.values()].flatMap((group) => {
    if (group.length < FEWEST_BUNDLED) return group;
    return { ...group[0], label: `${group[0].name} … ${group.at(-1).name} (${group.length})` };
  });
  const drawn = new Set(boxes.map(({ name }) => name));
  return {
    nodes: boxes.map((node) => ({ label: node.name, ...node })),
    edges: edges.filter((ends) => ends.every((name) => drawn.has(name))),
  };
}

function drawing(graph) {
  const { layers, paths } = layOut(bundled(graph), heightOf);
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
    {
      width: right + 2,
      height,
      viewBox: `0 ${-height / 2} ${right + 2} ${height}`,
      role: "img",
      "aria-label": "Data-flow graph; a table of it follows",
    },
    svg("marker", head, svg("path", { class: "arrow", d: "M0 0L7 4L0 8z" })),
    paths.map((route) => edge(route, arrow)),
    layers
      .flat()
      .filter(({ name }) => name)
      .map(box),
  );
}

export function graphView(graph) {
  const sources = (name) =>
    graph.edges
      .filter(([, to]) => to === name)
      .map(([from]) => from)
      .join(", ");
  const rows = graph.nodes.map(({ name, role, text }) => [name, ROLES[role], text, sources(name)]);
  return [
    scrolling("Data flow", drawing(graph), "graph"),
    el("p", { class: "soft when-narrow" }, "Scroll the graph sideways to see all of it."),
    folded("The graph as a table", table("Data flow as a table", ["Name", "Role", "Is", "Uses"], rows)),
  ];
}

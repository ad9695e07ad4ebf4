// Layers for a graph without cycles, from sources to sinks, ordered so that few edges cross.

const SWEEPS = 4;
const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;

function link(from, to) {
  from.after.push(to);
  to.before.push(from);
}

/** Each node comes after all it uses, and then as close as it can to its first user. */
function assignLayers(nodes) {
  const depth = (node) => (node.layer ??= Math.max(-1, ...node.before.map(depth)) + 1);
  nodes.forEach(depth);
  for (const node of nodes.toSorted((a, b) => b.layer - a.layer)) {
    if (node.after.length) node.layer = Math.min(...node.after.map(({ layer }) => layer)) - 1;
  }
}

/** An edge gets a waypoint in each layer that it passes, so that it runs between boxes and never behind one. */
function routes(nodes) {
  const edges = nodes.flatMap((from) => from.after.map((to) => [from, to]));
  for (const node of nodes) Object.assign(node, { before: [], after: [], waypoints: [] });
  return edges.map(([from, to]) => {
    while (from.layer + from.waypoints.length + 1 < to.layer) {
      const waypoint = { layer: from.layer + from.waypoints.length + 1, before: [], after: [] };
      link(from.waypoints.at(-1) ?? from, waypoint);
      from.waypoints.push(waypoint);
    }
    const route = [from, ...from.waypoints.slice(0, to.layer - from.layer - 1)];
    link(route.at(-1), to);
    return [...route, to];
  });
}

function stack(layer, heightOf) {
  let top = -layer.reduce((sum, node) => sum + heightOf(node), 0) / 2;
  for (const node of layer) {
    node.y = top + heightOf(node) / 2;
    top += heightOf(node);
  }
}

/** A short first layer moves up or down, to face the nodes that use it. */
function alignSources([first, second]) {
  const offsets = first.flatMap((node) => node.after.map(({ y }) => y - node.y));
  const room = Math.max(0, (second?.at(-1).y ?? 0) - first.at(-1).y);
  const shift = offsets.length ? Math.max(-room, Math.min(room, mean(offsets))) : 0;
  for (const node of first) node.y += shift;
}

/** Gives each node a `layer` and a `y` about 0. Waypoints are nodes without a name. */
export function layOut(graph, heightOf) {
  const byName = new Map(graph.nodes.map((node) => [node.name, { ...node, before: [], after: [] }]));
  for (const [from, to] of graph.edges) link(byName.get(from), byName.get(to));
  const nodes = [...byName.values()];
  assignLayers(nodes);
  const paths = routes(nodes);
  const layers = [];
  for (const node of nodes.flatMap((each) => [each, ...each.waypoints])) (layers[node.layer] ??= []).push(node);
  layers.forEach((layer) => stack(layer, heightOf));
  for (let sweep = 0; sweep < SWEEPS; sweep++) {
    const [side, order] = sweep % 2 ? ["after", layers.toReversed()] : ["before", layers];
    for (const layer of order) {
      // Those with no neighbour on this side stay together, in the order that they have.
      const pull = (node) => (node[side].length ? mean(node[side].map(({ y }) => y)) : Number.MAX_VALUE);
      if (layer.every((node) => !node[side].length)) continue;
      stack(
        layer.sort((a, b) => pull(a) - pull(b)),
        heightOf,
      );
    }
  }
  alignSources(layers);
  return { layers, paths };
}

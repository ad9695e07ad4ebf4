"""A study as the flow of its data, for the page to draw."""

from typing import Any

from betasurf.graph.node import Node, Role
from betasurf.service.records import Graph, GraphNode
from betasurf.study.definition import Definition

_LONGEST_TEXT = 200


def graph_of(study: Definition) -> Graph:
    """A field is one box, which stands for its terms and its points. A model has a further box for each output."""
    graph = study.graph
    drawn = [node for node in graph.nodes if node.keys[0] != "fields" or node.role is Role.FIELD]
    labels, taken = {}, set(graph.quantities)
    for node in drawn:
        label = node.name
        # Models, limit states and systems may share a name with a quantity, and are then told apart by their role.
        while label in taken and node.role in (Role.MODEL, Role.LIMIT_STATE, Role.SYSTEM):
            label += f" ({_role(node).replace('_', ' ')})"
        labels[node] = label
        taken.add(label)

    def box_of(value: str) -> str:
        node = graph.producers[value]
        return value if node.role is Role.MODEL else labels.get(node, node.keys[1])

    boxes, edges, units = [], [], study.units
    for node in drawn:
        text, label = _description(study, node), labels[node]
        text = text if len(text) <= _LONGEST_TEXT else f"{text[:_LONGEST_TEXT]}…"
        boxes.append(GraphNode(name=label, role=_role(node), text=text))
        uses = dict.fromkeys(map(box_of, (*node.inputs, *node.parameters)))
        edges += [(used, label) for used in uses if used != label]
        for output in node.outputs if node.role is Role.MODEL else ():
            boxes.append(GraphNode(name=output, role="output", text=units.get(output, "")))
            edges.append((label, output))
    return Graph(title=study.title, nodes=boxes, edges=edges)


def _role(node: Node) -> Any:
    return node.role.name.lower()


def _description(study: Definition, node: Node) -> str:
    file, name = study.file, node.name
    match node.role:
        case Role.VARIABLE:
            return f"{file.variables[name].dist}, {_listed(file.variables[name].model_extra or {})}"
        case Role.DESIGN:
            return _listed(file.design[name].model_dump(exclude_defaults=True))
        case Role.FIELD:
            return f"{file.fields[name].dist}, {file.fields[name].kernel} kernel, {len(node.inputs)} terms"
        case Role.MODEL:
            return str(dict(file.models[name])["kind"])
        case Role.CONSTANT:
            return _text(file.constants[name])
        case Role.SYSTEM:
            text = " or ".join(" and ".join(cut) for cut in study.systems[name].cut_sets)
        case _:
            text = node.expression.text if node.expression else ""
    return text if node.role is Role.FORMULA else text + _target(study.target_of(name))


def _listed(entries: dict[str, Any]) -> str:
    return ", ".join(f"{key} {_text(value)}" for key, value in entries.items())


def _text(value: object) -> str:
    if isinstance(value, list):
        return " ".join(map(_text, value))
    return f"{value:g}" if isinstance(value, float) else str(value)


def _target(beta: float | None) -> str:
    return "" if beta is None else f", target β = {beta:g}"

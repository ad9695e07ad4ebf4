"""A study as the flow of its data, for the page to draw."""

from collections.abc import Iterable
from typing import Any

from betasurf.graph.expressions import Expression
from betasurf.graph.graph import Role
from betasurf.service.records import Graph, GraphNode
from betasurf.study.definition import Definition

_LONGEST_TEXT = 200


class _Builder:
    """Models, limit states and systems may share a name with a quantity, and are then told apart by their role."""

    def __init__(self, quantities: Iterable[str]) -> None:
        self.nodes: list[GraphNode] = []
        self.edges: list[tuple[str, str]] = []
        self._taken = set(quantities)

    def free_name(self, name: str, role: str) -> str:
        while name in self._taken:
            name = f"{name} ({role})"
        self._taken.add(name)
        return name

    def add(self, name: str, role: Any, text: str, uses: Iterable[str] = ()) -> None:
        text = text if len(text) <= _LONGEST_TEXT else f"{text[:_LONGEST_TEXT]}…"
        self.nodes.append(GraphNode(name=name, role=role, text=text))
        self.edges += [(used, name) for used in dict.fromkeys(uses) if used != name]


def graph_of(study: Definition) -> Graph:
    """A field is one node, which stands for its terms and its points."""
    file, nodes = study.file, study.graph.nodes
    shown = {name: node.keys[1] if node.keys[0] == "fields" else name for name, node in nodes.items()}
    graph = _Builder(nodes)
    models = {name: graph.free_name(name, "model") for name in file.models}
    for name, node in nodes.items():
        if node.keys[0] == "fields":
            continue
        if node.role is Role.VARIABLE:
            parameters = file.variables[name].model_extra or {}
            uses = [used for value in parameters.values() for used in Expression.parse(value).names]
            graph.add(name, "variable", f"{file.variables[name].dist}, {_listed(parameters)}", uses)
        elif node.role is Role.DESIGN:
            graph.add(name, "design", _listed(file.design[name].model_dump(exclude_defaults=True)))
        elif node.role is Role.OUTPUT:
            graph.add(name, "output", study.units.get(name, ""), [models[node.model]])
        else:
            text = _text(file.constants.get(name, node.expression.text if node.expression else ""))
            role = "constant" if node.role is Role.CONSTANT else "formula"
            graph.add(name, role, text, map(shown.__getitem__, node.uses))
    for name, field in file.fields.items():
        graph.add(
            name, "field", f"{field.dist}, {field.kernel} kernel, {len(study.fields[name].terms)} terms"
        )
    for name, model in file.models.items():
        graph.add(models[name], "model", model.kind, map(shown.__getitem__, study.model_inputs[name]))
    states = {name: graph.free_name(name, "limit state") for name in study.limit_states}
    for name, state in study.limit_states.items():
        text = state.g.text + _target(state.target_beta)
        graph.add(states[name], "limit_state", text, map(shown.__getitem__, state.g.names))
    for name, system in study.systems.items():
        text = " or ".join(" and ".join(cut) for cut in system.cut_sets) + _target(system.target_beta)
        graph.add(graph.free_name(name, "system"), "system", text, map(states.__getitem__, system.components))
    return Graph(title=study.title, nodes=graph.nodes, edges=graph.edges)


def _listed(entries: dict[str, Any]) -> str:
    return ", ".join(f"{key} {_text(value)}" for key, value in entries.items())


def _text(value: object) -> str:
    if isinstance(value, list):
        return " ".join(map(_text, value))
    return f"{value:g}" if isinstance(value, float) else str(value)


def _target(beta: float | None) -> str:
    return "" if beta is None else f", target β = {beta:g}"

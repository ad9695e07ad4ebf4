"""The graph on its own, with no study file."""

from contextlib import nullcontext

import numpy as np
import pytest

import betasurf as bs
from betasurf.graph.expressions import Expression
from betasurf.graph.graph import Graph
from betasurf.graph.node import Node, Role, margin_name
from betasurf.runs.fitted_graph import Response
from betasurf.runs.runner import open_runner
from betasurf_reliability.learning.enrichment import Request
from tests.betasurf.harness import write_study
from tests.codes import refused


def formula(name, text, role=Role.FORMULA):
    return Node.of(role, name, Expression.parse(text))


def model(name, inputs, **shapes):
    return Node(Role.MODEL, name, ("models", name), inputs, shapes)


def graph_of(*nodes):
    return Graph(
        [Node(Role.VARIABLE, "x", ("variables", "x"), (), {"x": ()}), *nodes], lambda *_: nullcontext()
    )


def test_models_are_evaluated_once_each_in_order_and_pass_on_an_axis():
    calls = []

    def solver(values):
        calls.append(list(values))
        return {"curve": values["load"][:, None] * np.arange(4), "stiffness": values["load"]}

    graph = graph_of(
        formula("beam", "limit - peak - stiffness", Role.LIMIT_STATE),
        model("post", ("curve",), peak=()),
        model("beam", ("load",), curve=(4,), stiffness=()),
        formula("load", "2 * x"),
        formula("limit", "10", Role.CONSTANT),
        model("unused", ("x",), other=()),
    )
    models = {"beam": solver, "post": lambda values: {"peak": values["curve"].max(axis=-1)}}
    values = graph.evaluate([margin_name("beam")], {"x": np.array([1.0, 2.0])}, models)
    assert values["curve"].shape == (2, 4)
    assert values[margin_name("beam")].tolist() == [2.0, -6.0]
    assert calls == [["load"]]


def test_an_expression_takes_no_value_with_an_axis():
    with refused("graph.has_axis", name="curve"):
        graph_of(model("beam", ("x",), curve=(4,)), formula("twice", "2 * curve"))


def test_a_cycle_through_a_model_is_refused_with_its_path():
    with refused("graph.cycle") as raised:
        graph_of(model("beam", ("load",), sag=()), formula("load", "x + sag"))
    assert set(raised.value.params["names"]) == {"load", "sag"}


def test_a_change_of_a_fixed_value_reaches_what_follows_from_it_and_leaves_the_graph_alone():
    graph = graph_of(
        formula("b", "2", Role.DESIGN), formula("h", "3 * b", Role.CONSTANT), formula("area", "b * h")
    )
    assert graph.at({"b": 1.0}).fixed == {"b": 1.0, "h": 3.0, "area": 3.0}
    assert graph.at({"b": 1.0, "h": 5.0}).fixed["area"] == 5.0
    assert graph.fixed["area"] == 12.0


STUDY = """
    variables.a = { dist = "normal", mean = 0, std = 1 }
    variables.b = { dist = "gumbel", mean = 1, std = 0.5 }
    models.box = { kind = "python", file = "box.py", outputs = ["y"] }
    limit_states = { first = "y + 1", second = "3 - a" }
"""
BOX = "def solve(x):\n    return {'y': 3 - x['b'] - 0.1 * x['a'] * x['a'] * x['b']}"


@pytest.mark.parametrize(("kind", "failing"), [("series", [0, 1, 1, 1]), ("parallel", [0, 0, 0, 1])])
def test_a_system_is_a_node_that_fails_as_its_cut_sets_say(tmp_path, kind, failing):
    text = f'{STUDY}\nsystems.both.{kind} = ["first", "second"]'
    study = bs.load_study(write_study(tmp_path, text, box_py=BOX))._definition
    x = np.array([[0.0, 1], [0, 1], [4, 1], [4, 1]])
    values = study.evaluate(
        [margin_name("both")], x, models={"box": lambda _: {"y": np.array([0.0, -2, 0, -2])}}
    )
    assert (values[margin_name("both")] <= 0).tolist() == failing


def test_later_runs_do_not_change_a_fitted_graph(tmp_path):
    study = bs.load_study(write_study(tmp_path, STUDY, box_py=BOX))._definition
    output, x = Response.of_output(study, "y"), study.inputs.sample(12, 0)
    with open_runner(study, tmp_path / "out") as runner:
        runner.run([Request(["y"], x[:6])])
        before = runner.fitted(output)
        runner.run([Request(["y"], x[6:])])
        assert [graph.surrogate(output).run_count for graph in (runner.fitted(), before)] == [12, 6]


@pytest.mark.parametrize("batch", [1, 3])
def test_a_study_and_the_plain_function_make_the_same_runs(tmp_path, batch):
    text = STUDY.replace(', second = "3 - a"', "") + f"\nsurrogate.batch = {batch}"
    study, asked = bs.load_study(write_study(tmp_path, text, box_py=BOX), seed=5), []

    def box(x):
        asked.append(x)
        return 3 - x[:, 1] - 0.1 * x[:, 0] * x[:, 0] * x[:, 1]

    plain = bs.active_learning(box, study.inputs, threshold=-1, batch=batch, seed=5)
    found = study.run(report=False).reliability["first"]
    table = bs.read_table(study.out / "runs.csv")
    assert np.column_stack([table["a"], table["b"]]).tolist() == np.vstack(asked).tolist()
    assert (found.beta, found.beta_interval) == (plain.beta, plain.beta_interval)

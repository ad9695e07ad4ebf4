import pytest

import betasurf as bs
from betasurf_surrogates.neural.regressor import torch_is_installed
from tests.betasurf.harness import cli, write_study
from tests.codes import codes, params_of, refused

RANGES = "a = { lower = 0, upper = 5 }\nb = { lower = 0, upper = 5 }"
LISTS = "a = { values = [0, 2, 3] }\nb = { values = [0, 2, 3.5] }"
COST = 'minimise = "a**2 + 4 * b**2"\n'  # least at a = 0.8 β, b = 0.2 β, where it is 0.8 β²
CRITERIA = '[optimise.criteria]\nsize = { minimise = "a", weight = 3 }\nspare = { maximize = "10 - b" }\n'


def study(folder, design, optimise, g="a + b - u", more="", **files):
    text = f"""
[design]
{design}
[variables]
u = {{ dist = "normal", mean = 0, std = 1 }}
[limit_states]
g = {{ g = "{g}", target_beta = 3 }}
[reliability]
method = "form"
{more}
{"" if optimise is None else "[optimise]"}
{optimise or ""}
"""
    return write_study(folder, text, **files)


@pytest.mark.skipif(not torch_is_installed(), reason="torch is not installed")
def test_irbo_reports_beta_before_and_after_and_trains_once_for_a_cost_curve(tmp_path, monkeypatch):
    from betasurf_reliability.optimisation.irbo.inverse_network import InverseNetwork

    trainings, train = [], InverseNetwork.train
    monkeypatch.setattr(InverseNetwork, "train", lambda *given: trainings.append(1) or train(*given))
    path = study(tmp_path, RANGES, COST + 'method = "irbo"\ntraining_designs = 30\ncost_curve = [2, 4, 11]')
    ended = cli("optimise", path, "--json")
    optimum = ended.json["optimum"]
    assert (ended.status, optimum["method"], len(trainings)) == (0, "irbo", 1)
    assert optimum["before_polish"]["betas"]["g"] == pytest.approx(3, abs=0.05)
    assert optimum["betas"]["g"] == pytest.approx(3, abs=1e-3)
    *costs, beyond = (point["objective"] for point in optimum["cost_curve"])
    assert costs == pytest.approx([3.2, 12.8], rel=1e-3)
    assert beyond is None
    report = (tmp_path / "study.out" / "report.html").read_text("utf-8")
    assert "Before and after the polish" in report
    assert "What safety costs" in report


def test_irbo_without_torch_names_both_ways_out(tmp_path, monkeypatch):
    monkeypatch.setattr("betasurf_reliability.optimisation.irbo.search.torch_is_installed", lambda: False)
    ended = cli("optimise", study(tmp_path, RANGES, COST + 'method = "irbo"'))
    assert ended.status == 2
    assert ended.codes == ["irbo.no_torch", "neural.no_torch"]


def test_a_maximised_objective_keeps_its_sign_in_the_double_loop_and_its_curve(tmp_path):
    settings = 'maximise = "10 - a"\nmethod = "double-loop"\nlevels = 4\ncost_curve = [1]'
    path = study(tmp_path, "a = { lower = 0, upper = 5 }", settings, g="a - u")
    optimum = cli("optimise", path, "--json").json["optimum"]
    assert optimum["method"] == "double-loop"
    assert (optimum["objective"], optimum["cost_curve"][0]["objective"]) == pytest.approx((7, 9), abs=1e-3)


def test_a_point_of_the_curve_that_leaves_a_table_of_runs_is_not_trusted(tmp_path):
    rows = [(a / 2, u / 2) for a in range(0, 17, 2) for u in range(-8, 9, 2)]
    table = "a,u,y\n" + "".join(f"{a},{u},{a - u}\n" for a, u in rows)
    model = '[models.m]\nkind = "data"\npath = "runs.csv"\ninputs = ["a", "u"]\noutputs = ["y"]'
    settings = 'minimise = "a"\ncost_curve = [2, 7]'
    path = study(tmp_path, "a = { lower = 0, upper = 8 }", settings, g="y", more=model, runs_csv=table)
    optimum = cli("optimise", path, "--json").json["optimum"]
    inside, outside = optimum["cost_curve"]
    assert (inside["status"], outside["status"]) == ("converged", "extrapolated")
    assert inside["objective"] == pytest.approx(2, abs=0.01)
    assert params_of("design.curve_unsure", optimum["diagnostics"])["beta"] == 7


@pytest.mark.parametrize("method", ["auto", "irbo", "double-loop"])
def test_a_catalogue_under_any_method(tmp_path, method):
    path = study(
        tmp_path, "a = { values = [4, 2.9, 3.2] }", f'minimise = "a"\nmethod = "{method}"', g="a - u"
    )
    assert cli("optimise", path, "--json").json["optimum"]["design"] == {"a": 3.2}


def test_inverse_on_a_catalogue_says_what_it_chose(tmp_path):
    ended = cli("inverse", study(tmp_path, "a = { values = [4, 2.9, 3.2] }", None, g="a - u"), "--json")
    assert (ended.status, ended.json["optimum"]["design"]) == (0, {"a": 3.2})
    assert codes(ended.json["optimum"]["diagnostics"]) == ["catalogue.least_surplus"]


def test_criteria_give_the_pareto_set_with_their_directions(tmp_path):
    optimum = cli("optimise", study(tmp_path, LISTS, CRITERIA), "--json").json["optimum"]
    assert [point["criteria"] for point in optimum["pareto"]] == [
        {"size": 0, "spare": 6.5},
        {"size": 2, "spare": 8},
        {"size": 3, "spare": 10},
    ]
    assert optimum["design"] == {"a": 0, "b": 3.5}
    assert optimum["objective"] == optimum["pareto"][0]["score"] > 0
    assert "The Pareto front" in (tmp_path / "study.out" / "report.html").read_text("utf-8")


def test_a_callback_sees_the_pareto_set_of_a_catalogue_and_may_stop_or_steer_the_search(tmp_path):
    def optimum(out, callback=None):
        loaded = bs.load_study(study(tmp_path, LISTS, CRITERIA), out=tmp_path / out)
        return loaded.optimise(callback=callback, report=False).optimum

    seen = []
    whole = optimum("whole", lambda search: seen.append((search.design, search.betas)))
    assert seen == [(point.design, point.betas) for point in whole.pareto]
    assert whole == optimum("no callback")
    stopped = optimum("parts", lambda search: True)
    assert (stopped.status, stopped.design) == ("not_converged", seen[0][0])
    assert optimum("parts").pareto == whole.pareto
    assert optimum("steered", lambda search: search.freeze("b", 2)).design == {"a": 2, "b": 2}


@pytest.mark.parametrize(
    ("optimise", "code", "params", "keys"),
    [
        (COST + CRITERIA, "optimise_section.criteria_and_objective", {}, ()),
        ('criteria.only = { minimise = "a" }', "optimise_section.one_criterion", {}, ()),
        (CRITERIA + "third = { weight = 1 }", "optimise_section.one_direction", {}, ("criteria", "third")),
        (CRITERIA + 'third = { minimise = "c" }', "graph.undefined", {"name": "c"}, ("criteria", "third")),
        (
            COST + 'cost_curve = { target_beta = [2], limit_states = ["h"] }',
            "design.not_a_target",
            {"name": "h"},
            ("cost_curve",),
        ),
        (COST + 'search = "anneal"', "general.did_you_mean", {"nearest": "annealing"}, ("search",)),
    ],
)
def test_bad_settings_name_the_cure(tmp_path, optimise, code, params, keys):
    with refused(code, **params) as raised:
        bs.load_study(study(tmp_path, LISTS, optimise)).optimise()
    assert raised.value.keys == ("optimise", *keys)


def test_a_method_that_a_catalogue_cannot_use_is_warned_of(tmp_path):
    path = study(tmp_path, LISTS, COST + 'method = "double-loop"')
    optimum = cli("optimise", path, "--json").json["optimum"]
    assert (optimum["method"], optimum["status"]) == ("catalogue", "converged")
    assert params_of("design.idle_method", optimum["diagnostics"]) == {
        "method": "double-loop",
        "names": ["a", "b"],
    }

import json
import math

import numpy as np
import pytest
from scipy import optimize, stats

import betasurf as bs
from betasurf_reliability.optimisation.result import Optimum
from tests.betasurf.harness import cli, write_study
from tests.codes import params_of

# beta = (m - 100) / hypot(0.2 m, 15), which stays below 5
MEAN_RESISTANCE = """
    [design]
    m = {{ lower = 10, upper = 2000 }}
    [variables]
    R = {{ dist = "normal", mean = "m", cov = 0.2 }}
    S = {{ dist = "normal", mean = 100, std = 15 }}
    [limit_states]
    uls = {{ g = "R - S", target_beta = {target} }}
    [reliability]
    method = "form"
"""
# beta = (a b - 10) / 2, so the target asks for a b >= 16; the least a + 4 b is then 16, at (8, 2)
PLATE = """
    [design]
    a = {{ lower = 1, upper = 12, start = 5 }}
    b = {{ lower = 1, upper = 6, start = 5 }}
    [variables]
    S = {{ dist = "normal", mean = 10, std = 2 }}
    [formulas]
    area = "a * b"
    reserve = "area - S"
    [limit_states]
    uls = {{ g = "reserve", target_beta = 3 }}
    {more}
    [reliability]
    method = "form"
    [optimise]
    {optimise}
"""
CHEAPEST = 'minimise = "a + 4 * b"\n'


def converged(path, command):
    results = getattr(bs.load_study(path), command)(report=False)
    assert results.status == "converged"
    return results


def plate(folder, optimise=CHEAPEST, more=""):
    return write_study(folder, PLATE.format(optimise=optimise, more=more))


def stop_after(steps):
    return lambda search: len(search.history) >= steps


def test_the_example_finds_the_published_depth_and_says_so_first(tmp_path):
    cli("init", "cantilever-inverse", tmp_path)
    ended = cli("run", tmp_path / "study.toml")
    found = json.loads((tmp_path / "study.out" / "results.json").read_text())
    assert ended.status == 0
    assert ended.out.startswith("The target is reached at depth = 0.45559 m.")
    assert found["optimum"]["design"]["depth"] == pytest.approx(0.45559, abs=2e-5)
    assert found["reliability"]["deflection"]["meets_target"] is True
    assert found["reliability"]["deflection"]["design_points"][0]["x"]["P2"] == pytest.approx(
        319.47, rel=1e-3
    )


def test_a_standard_deviation_may_be_the_unknown(tmp_path):
    cli("init", "cantilever-inverse", tmp_path)
    text = (
        (tmp_path / "study.toml")
        .read_text()
        .replace("depth = { lower = 0.4, upper = 0.6", "s = { lower = 0.02, upper = 0.1")
    )
    text = text.replace('mean = "depth", cov = 0.05', 'mean = 0.5, std = "s"')
    study = write_study(tmp_path, text + '[correlation]\npairs = [["P1", "P2", 0.5]]')
    assert converged(study, "inverse").optimum.design["s"] == pytest.approx(0.043912, abs=1e-5)


def test_the_scatter_follows_the_mean_and_the_root_has_the_right_sign(tmp_path):
    found = cli("inverse", write_study(tmp_path, MEAN_RESISTANCE.format(target=3.8)), "--json").json
    assert found["optimum"]["design"]["m"] == pytest.approx(436.9036, rel=1e-4)
    assert found["inputs"]["variables"]["R"]["mean"] == found["optimum"]["design"]["m"]


def test_a_coefficient_of_variation_may_follow_the_unknown_by_a_formula(tmp_path):
    text = MEAN_RESISTANCE.format(target=3).replace('mean = "m", cov = 0.2', 'mean = 200, cov = "scatter"')
    found = converged(write_study(tmp_path, text + '[formulas]\nscatter = "10 / m"'), "inverse")
    assert found.optimum.design["m"] == pytest.approx(2000 / math.sqrt((100 / 3) ** 2 - 15**2), rel=1e-4)


def test_a_system_may_hold_the_target_and_a_curve_passes_through_the_design(tmp_path):
    more = """
        twin = "b * 4 - T"
        [variables.T]
        dist = "normal"
        mean = 10
        std = 2
        [systems]
        both = { series = ["uls", "twin"], target_beta = 3.5 }
        [curve]
        parameter = "a"
        points = 2
    """
    results = bs.load_study(plate(tmp_path, more=more)).run(report=False)
    a, b = results.optimum.design.values()
    survival = stats.norm.cdf((a * b - 10) / 2) * stats.norm.cdf((4 * b - 10) / 2)
    assert stats.norm.ppf(survival) == pytest.approx(3.5, abs=2e-3)
    assert results.curves["uls"].current == a
    assert results.curves["uls"].points[1].beta == pytest.approx((b - 10) / 2, abs=1e-3)


def test_a_target_out_of_reach_gives_the_range_of_beta_and_no_design(tmp_path):
    ended = cli("inverse", write_study(tmp_path, MEAN_RESISTANCE.format(target=5.2)))
    found = json.loads((tmp_path / "study.out" / "results.json").read_text())
    assert ended.status == 3
    assert ended.out.startswith("No design within the bounds")
    assert (found["optimum"]["design"], found["optimum"]["status"]) == (None, "infeasible")
    ends = [(m - 100) / math.hypot(0.2 * m, 15) for m in (10, 2000)]
    assert found["optimum"]["reachable"]["uls"] == pytest.approx(ends, abs=0.01)
    assert "reliability" not in found


def test_an_optimum_reports_every_limit_state_and_warns_of_an_unsafe_one(tmp_path):
    study = plate(
        tmp_path, more='buckling = "5.5 * b - S"\nspare = "30 - S"\n[sensitivity]\noutputs = ["reserve"]'
    )
    results = bs.load_study(study).run()
    assert results.optimum.design == pytest.approx({"a": 8, "b": 2}, rel=2e-3)
    assert results.optimum.objective == pytest.approx(16, rel=1e-4)
    assert results.optimum.active == ("uls",)
    assert results.reliability["uls"].meets_target is True
    assert results.reliability["buckling"].beta == pytest.approx(0.5, abs=0.02)
    assert results.sensitivity["reserve"].mean == pytest.approx(6, abs=0.02)
    assert [each.keys for each in results.optimum.warnings if each.code == "design.unsafe"] == [
        ("limit_states", "buckling")
    ]
    region = results.outline.region
    assert region.margins["uls"] == pytest.approx((np.outer(region.y, region.x) - 16) / 2, abs=1e-3)
    page = results.report.read_text("utf-8")
    assert (
        page.index("The best design")
        < page.index("buckling is unsafe")
        < page.index("meet every requirement")
    )


@pytest.mark.parametrize("constraint", ["b - 2.5", "b >= 2.5", "2.5 < b", "area / a - 2.5"])
def test_a_plain_constraint_may_be_a_margin_or_an_inequality(tmp_path, constraint):
    study = plate(tmp_path, f'minimize = "a + 4 * b"\nconstraints = ["{constraint}"]')
    optimum = converged(study, "optimize").optimum
    assert optimum.design == pytest.approx({"a": 6.4, "b": 2.5}, rel=1e-3)
    assert set(optimum.active) == {"uls", constraint}


def test_a_maximised_objective_keeps_its_sign(tmp_path):
    optimum = bs.load_study(plate(tmp_path, 'maximise = "100 - a - 4 * b"')).optimise(report=False).optimum
    assert optimum.objective == pytest.approx(84, rel=1e-4)
    assert all(
        step.objective == pytest.approx(100 - step.design["a"] - 4 * step.design["b"])
        for step in optimum.history
    )


def test_the_objective_may_price_failure(tmp_path):
    text = MEAN_RESISTANCE.format(target=0).replace(", target_beta = 0", "")
    study = write_study(tmp_path, text + '[optimise]\nminimise = "mean(R) + 1e5 * pf(uls)"')
    best = optimize.minimize_scalar(
        lambda m: m + 1e5 * stats.norm.sf((m - 100) / math.hypot(0.2 * m, 15)), bounds=(150, 2000)
    )
    assert bs.load_study(study).optimise(report=False).optimum.objective == pytest.approx(best.fun, rel=2e-3)


def test_a_bare_random_name_is_its_value_at_the_means_and_a_note_says_so(tmp_path):
    found = converged(plate(tmp_path, CHEAPEST + 'constraints = ["reserve - 15"]'), "optimise")
    assert found.optimum.design == pytest.approx({"a": 10, "b": 2.5}, rel=2e-3)
    assert params_of("design.value_at_means", found.outline.notes) == {"names": ["reserve"]}


def test_a_model_that_is_called_directly_keeps_to_its_budget_and_repeats_no_run(tmp_path):
    model = """
        [models.plate]
        kind = "python"
        file = "plate.py"
        function = "solve"
        outputs = ["reserve"]
        [execution]
        isolate = false
        [surrogate]
        kind = "none"
        max_runs = 30
    """
    text = PLATE.format(optimise=CHEAPEST, more=model).replace('reserve = "area - S"', "")
    study = write_study(
        tmp_path, text, plate_py='def solve(x):\n    return {"reserve": x["a"] * x["b"] - x["S"]}'
    )
    first, second = (cli("optimise", study, "--json").untrusted_json for _ in range(2))
    assert first["optimum"]["status"] == "budget_exhausted"
    assert 20 < first["model_runs"] <= 30
    assert (second["new_runs"], second["optimum"]) == (0, first["optimum"])


def test_a_design_that_the_full_analysis_contradicts_is_not_converged(tmp_path, monkeypatch):
    wrong = Optimum("auto", {"a": 7.0, "b": 2.0}, 15.0, {"uls": 3.0})
    monkeypatch.setattr(
        "betasurf.analyses.design.methods.DesignSolver.solve", lambda *arguments, **options: wrong
    )
    ended = cli("optimise", plate(tmp_path), "--json")
    assert (ended.status, ended.untrusted_json["optimum"]["status"]) == (3, "not_converged")
    assert ended.untrusted_json["reliability"]["uls"]["meets_target"] is False
    assert {"design.contradicted", "design.search_misled"} <= set(ended.codes)


def test_a_stopped_search_resumes_and_a_finished_one_repeats_itself(tmp_path):
    study = bs.load_study(plate(tmp_path))
    stopped = study.optimise(callback=stop_after(2), report=False)
    assert (stopped.optimum.status, len(stopped.optimum.history)) == ("not_converged", 2)
    assert not stopped.reliability
    resumed = study.optimise(report=False).optimum
    assert resumed.history[:2] == stopped.optimum.history
    assert resumed.objective == pytest.approx(16, rel=1e-4)
    assert study.optimise(report=False).optimum == resumed


def test_after_ctrl_c_a_value_can_be_frozen_where_the_search_stood(tmp_path):
    seen = []

    def interrupt(search):
        seen.append(search.design["b"])
        if len(seen) == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        bs.load_study(plate(tmp_path)).optimise(callback=interrupt, report=False)
    study = plate(tmp_path, CHEAPEST + 'frozen = ["b"]')
    for _ in range(2):
        design = bs.load_study(study).optimise(report=False).optimum.design
        assert design == pytest.approx({"a": 16 / seen[-1], "b": seen[-1]}, rel=1e-3)
    study.write_text(study.read_text().replace("upper = 6, start = 5", "upper = 6, start = 4"))
    assert bs.load_study(study).optimise(report=False).optimum.design == pytest.approx(
        {"a": 4, "b": 4}, rel=1e-3
    )


def test_a_callback_may_freeze_a_value_and_change_a_setting(tmp_path):
    def steer(search):
        search.freeze("b", 4)
        search.change(reliability_method="sorm", starts=1)

    results = bs.load_study(plate(tmp_path)).optimise(callback=steer, report=False)
    assert results.optimum.design == pytest.approx({"a": 4, "b": 4}, rel=1e-3)
    assert results.reliability["uls"].method == "sorm"


@pytest.mark.parametrize(
    ("record", "code"), [('{"format": 99}', "design.newer_record"), ("{", "design.unreadable_record")]
)
def test_an_unusable_record_of_a_search_is_named(tmp_path, record, code):
    write_study(tmp_path / "study.out", "", search_json=record)
    ended = cli("optimise", plate(tmp_path))
    assert (ended.status, ended.codes) == (2, [code])
    assert "search.json" in ended.err


@pytest.mark.parametrize(
    ("command", "optimise", "code", "params"),
    [
        ("check", "", "optimise_section.one_direction", {}),
        ("check", 'minimise = "aera"', "general.did_you_mean", {"nearest": "area"}),
        ("check", 'minimise = "pf(ulz)"', "general.did_you_mean", {"nearest": "uls"}),
        ("check", 'minimise = "a + uls"', "optimise_section.bare_limit_state", {"name": "uls"}),
        ("check", 'minimise = "mean(a * S)"', "optimise_section.not_one_name", {"function": "mean"}),
        ("check", CHEAPEST + 'constraints = ["a == b"]', "optimise_section.compound_constraint", {}),
        ("check", CHEAPEST + 'frozen = ["c"]', "design.unknown_value", {"name": "c"}),
        ("optimise", CHEAPEST + 'frozen = ["a", "b"]', "design.nothing_free", {}),
        ("inverse", CHEAPEST, "design.not_square", {"unknowns": ["a", "b"]}),
        ("run", CHEAPEST + "[inverse]", "design.two_questions", {}),
    ],
)
def test_a_faulty_question_gets_one_clear_message(tmp_path, command, optimise, code, params):
    ended = cli(command, plate(tmp_path, optimise))
    assert ended.status == 2
    assert params.items() <= params_of(code, [ended.error.diagnostic]).items()
    assert "study.toml, line" in ended.err


def test_the_plain_functions_need_no_study():
    def inputs(design):
        return {
            "R": {"dist": "normal", "mean": design["m"], "cov": 0.2},
            "S": {"dist": "normal", "mean": 100, "std": 15},
        }

    root = bs.inverse(lambda x, design: x[:, 0] - x[:, 1], inputs, {"m": (10, 2000)}, 3.8, method="form")
    assert root.design["m"] == pytest.approx(436.9036, rel=1e-4)
    best = bs.optimise(
        lambda design: design["a"] + 4 * design["b"],
        lambda x, design: design["a"] * design["b"] - x[:, 0],
        {"S": {"dist": "normal", "mean": 10, "std": 2}},
        {"a": (1, 12), "b": (1, 6)},
        3,
        constraints=[lambda design: design["b"] - 2.5],
        method="form",
    )
    assert best.design == pytest.approx({"a": 6.4, "b": 2.5}, rel=1e-3)


@pytest.mark.parametrize("method", ["form", "auto"])
def test_a_target_far_out_of_failures_reach_does_not_spoil_the_optimum(tmp_path, method):
    text = f"""
    [design]
    d = {{ lower = 1, upper = 5, start = 4 }}
    [variables]
    x = {{ dist = "normal", mean = "d", std = 0.01 }}
    [limit_states]
    near = {{ g = "x - 2", target_beta = 3 }}
    far = {{ g = "40 - x", target_beta = 3 }}
    [reliability]
    method = "{method}"
    [optimise]
    minimise = "d"
    """
    ended = cli("optimise", write_study(tmp_path, text), "--json")
    assert (ended.status, ended.json["reliability"]["far"]["meets_target"]) == (0, True)
    assert ended.json["optimum"]["design"]["d"] == pytest.approx(2.03, abs=5e-4)

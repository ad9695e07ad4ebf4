import numpy as np
import pytest
from pytest import approx  # noqa: PT013
from scipy import stats

from betasurf import load_study
from tests.betasurf.harness import cli, write_study
from tests.codes import refused

PORTAL = """
[variables]
Mc = { dist = "lognormal", mean = 100, cov = 0.08 }
Mb = { dist = "lognormal", mean = 150, cov = 0.08 }
H = { dist = "gumbel", mean = 40, cov = 0.25 }
V = { dist = "gumbel", mean = 65, cov = 0.15 }
[limit_states]
sway = "1e9 * (4*Mc - 4*H - 1.2*V)"
combined = "2*Mc + Mb - 2*H - 2.2*V"
left = "1e-9 * (3*Mc + Mb - 4*H - 1.2*V)"
right = "3*Mc + Mb - 4*H - 1.2*V"
beam = "Mc + Mb - 0.375*H - 2*V"
[systems]
frame = { series = ["sway", "combined", "left", "right", "beam"], target_beta = 3.8 }
"""
BAR = """
[constants]
factor = 1
[design]
size = { lower = 9, upper = 15, start = 13 }
[variables]
R = { dist = "normal", mean = "size", std = 0.6 }
S = { dist = "normal", mean = 10, std = 0.8 }
T = { dist = "normal", mean = 0, std = 1 }
"""
BY_FORMULA = (
    BAR + '[limit_states]\nbar = { g = "R - factor * S", target_beta = 3 }\nother = "1e6 * (2 - T)"\n'
)
BY_MODEL = (
    BAR
    + """
[models.bar]
kind = "python"
file = "bar.py"
function = "solve"
inputs = ["R", "S", "factor"]
outputs = ["reserve"]
[execution]
isolate = false
[surrogate]
kind = "kriging"
[limit_states]
bar = "reserve"
other = "1e6 * (2 - T)"
"""
)
MODEL = 'def solve(x):\n    return {"reserve": x["R"] - x["factor"] * x["S"]}\n'


def run(folder, text, *flags):
    return cli("reliability" if flags else "run", write_study(folder, text, bar_py=MODEL), "--json", *flags)


def test_a_series_system_in_mixed_units_has_its_true_pf(tmp_path):
    frame = run(tmp_path, PORTAL + "[reliability]\nsamples = 400000").json["reliability"]["frame"]
    assert (frame["beta"], frame["status"]) == (approx(2.4765, abs=0.025), "converged")
    assert frame["meets_target"] is False
    assert frame["pf_bounds"]["simple"][0] < frame["pf"] < frame["pf_bounds"]["simple"][1]


def test_the_first_order_system_and_its_bounds(tmp_path):
    frame = run(tmp_path, PORTAL, "--method", "form").json["reliability"]["frame"]
    assert frame["pf_bounds"]["simple"] == approx([4.949e-3, 8.751e-3], rel=0.005)
    assert frame["pf_bounds"]["ditlevsen"] == approx([6.122e-3, 6.166e-3], rel=0.005)
    assert frame["pf"] == approx(6.15e-3, rel=0.005)


@pytest.mark.parametrize("method", ["sorm", "is"])
def test_parallel_and_cut_sets_of_independent_components(tmp_path, method):
    text = BY_FORMULA + 'back = "3.5 + T"\n[systems]\nboth = { parallel = ["bar", "other"] }\n'
    text += 'mixed = { cut_sets = [["bar", "other"], ["back"]] }'
    results = run(tmp_path, text, "--method", method).json["reliability"]
    both = stats.norm.sf(3) * stats.norm.sf(2)
    assert results["both"]["beta"] == approx(stats.norm.isf(both), abs=0.02)
    assert results["mixed"]["beta"] == approx(stats.norm.isf(both + stats.norm.sf(3.5)), abs=0.02)
    assert results["both"]["pf_bounds"]["ditlevsen"] == approx([both, both], rel=0.01)
    assert ("approximations" in results["bar"]) == (method == "sorm")


def test_a_curve_against_a_design_value_passes_through_negative_beta(tmp_path):
    curves = run(tmp_path, BY_FORMULA + '[curve]\nparameter = "size"\npoints = 4').json["curves"]
    assert list(curves) == ["bar"]
    assert [point["value"] for point in curves["bar"]["points"]] == [9, 11, 13, 15]
    assert [point["beta"] for point in curves["bar"]["points"]] == approx([-1, 1, 3, 5], abs=0.06)
    assert curves["bar"]["crossings"] == approx([13], abs=0.06)
    assert "β of bar against size" in (tmp_path / "study.out" / "report.html").read_text(encoding="utf-8")


def test_a_curve_against_a_distribution_parameter(tmp_path):
    text = BY_FORMULA + '[reliability]\nmethod = "form"\n[curve]\nparameter = "S.std"\nvalues = [2, 0.8]'
    points = run(tmp_path, text).json["curves"]["bar"]["points"]
    assert [point["beta"] for point in points] == approx([3, 3 / np.hypot(0.6, 2)], abs=1e-3)


def test_a_system_and_a_curve_against_a_constant_of_the_model_share_one_surrogate(tmp_path):
    text = BY_MODEL + '[systems]\nboth = { parallel = ["bar", "other"] }\n[reliability]\nsamples = 200000\n'
    text += '[curve]\nparameter = "factor"\nlower = 0.9\nupper = 1.3\npoints = 5\nlimit_states = ["bar"]'
    ended = run(tmp_path, text)
    factors = np.linspace(0.9, 1.3, 5)
    betas = [point["beta"] for point in ended.json["curves"]["bar"]["points"]]
    assert betas == approx((13 - 10 * factors) / np.hypot(0.6, 0.8 * factors), abs=0.06)
    both = stats.norm.isf(stats.norm.sf(3) * stats.norm.sf(2))
    assert ended.json["reliability"]["both"]["beta"] == approx(both, abs=0.06)
    assert ended.status == 0
    assert ended.json["model_runs"] < 60


def test_a_table_that_never_varied_the_parameter_gives_no_trusted_curve(tmp_path):
    r, s = np.random.default_rng(0).normal([13, 10], [1.5, 2], (30, 2)).T
    table = np.column_stack([r, s, np.ones(30), r - s])
    np.savetxt(tmp_path / "runs.csv", table, delimiter=",", header="R,S,factor,reserve", comments="")
    text = BY_MODEL.replace('"python"\nfile = "bar.py"\nfunction = "solve"', '"data"\npath = "runs.csv"')
    ended = run(
        tmp_path, text + '[reliability]\nmethod = "form"\n[curve]\nparameter = "factor"\nvalues = [1, 1.2]'
    )
    known, beyond = ended.untrusted_json["curves"]["bar"]["points"]
    assert (known["status"], beyond["status"], ended.status) == ("converged", "extrapolated", 3)
    assert beyond["beta_interval"] == [None, None]


def test_the_moving_surface_calls_the_model_whatever_the_surrogate_kind(tmp_path):
    results = run(tmp_path, BY_MODEL, "--method", "moving-rsm").json
    assert results["reliability"]["bar"]["beta"] == approx(3, abs=1e-3)
    assert "surrogates" not in results
    assert 0 < results["model_runs"] <= 25


def test_a_target_by_class_is_a_number_in_the_results(tmp_path):
    text = BY_FORMULA.replace(
        "target_beta = 3", 'target_beta = { code = "EN 1990", class = "RC2", years = 50 }'
    )
    bar = run(tmp_path, text, "--method", "form").json["reliability"]["bar"]
    assert (bar["target_beta"], bar["meets_target"]) == (3.8, False)


@pytest.mark.parametrize(
    ("addition", "code", "params"),
    [
        ('x = { g = "R", target_beta = { code = "EN 1990", class = "RC2" } }', "schema.en_1990_form", {}),
        (
            'x = { g = "R", target_beta = { code = "EN 1990", class = "RC4", years = 1 } }',
            "general.choose_from",
            {"choices": ["RC1", "RC2", "RC3", "CC1", "CC2", "CC3"]},
        ),
        ('x = { g = "R", target_beta = { code = "ISO 2394", cost = "low" } }', "schema.iso_2394_form", {}),
        ('x = { g = "R", target_beta = "RC2" }', "schema.quoted_target", {}),
        ('[systems]\ns = { series = ["bar", "othre"] }', "general.did_you_mean", {"nearest": "other"}),
        ('[systems]\ns = { series = ["bar"], parallel = ["other"] }', "schema.system_form", {}),
        ('[systems]\nbar = { series = ["other"] }', "graph.system_named_as_limit_state", {"name": "bar"}),
        (
            '[systems]\ns = { series = ["bar"] }\nt = { parallel = ["s", "other"] }',
            "graph.nested_system",
            {"name": "s"},
        ),
        (
            '[curve]\nparameter = "S.cov"\nvalues = [1, 2]',
            "general.choose_from",
            {"choices": ["S.mean", "S.std"]},
        ),
        ('[curve]\nparameter = "factor"', "curve_section.no_range", {}),
        (
            '[curve]\nparameter = "size"\nlimit_states = ["other"]',
            "curve_section.independent",
            {"parameter": "size"},
        ),
    ],
)
def test_faults_are_named_with_their_cure(tmp_path, addition, code, params):
    with refused(code, **params):
        load_study(write_study(tmp_path, BY_FORMULA + addition))


def test_a_point_of_a_curve_that_makes_no_sense_is_named(tmp_path):
    ended = cli("check", write_study(tmp_path, BY_FORMULA + '[curve]\nparameter = "S.std"\nvalues = [-1, 2]'))
    assert ended.status == 2
    assert "at S.std = -1" in ended.error.diagnostic.place

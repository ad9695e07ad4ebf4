import numpy as np
import pytest

from betasurf.study.definition import define
from betasurf.study.models.building import runnable_model
from betasurf.study.source import Source
from betasurf.study.validation import validate
from tests.betasurf.harness import cli, write_study
from tests.betasurf.study.faults import Fault
from tests.codes import codes

STUDY = """
[variables]
P = { dist = "lognormal", mean = 50, std = 7.5 }
A = { dist = "lognormal", mean = 10, std = 0.5 }

[models.arch]
kind = "truss"
nonlinear = true
modulus = 21000
yield_stress = 30
nodes = { a = [-100, 0], b = [100, 0], c = [0, 10] }
supports = { a = "xy", b = "xy" }
loads = { c = [0, "-P"] }
bars.legs = { area = "A", tube = 0.8, nodes = [["a", "c"], ["b", "c"]] }
outputs.sag = { quantity = "displacement", nodes = "c" }
outputs.use = { quantity = "utilisation", reduce = "max" }
outputs.factor = { quantity = "critical_load_factor" }

[limit_states]
deep = { g = "8 - sag" }
"""
SPREADS = np.log1p(np.array([0.15, 0.05]) ** 2)
SNAP_THROUGH_BETA = (np.log(79.631583 / 50) + (SPREADS[0] - SPREADS[1]) / 2) / np.sqrt(SPREADS.sum())


def changed(*old_and_new):
    text = STUDY
    for old, new in zip(old_and_new[::2], old_and_new[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    return text


def model_of(folder, text):
    source = Source(folder / "study.toml", text)
    return runnable_model(define(source, validate(source, source.parse())), "arch")


@pytest.mark.parametrize(("load", "governs"), [(50, "yield"), (50, "buckling"), (-50, "tension")])
def test_utilisation_takes_the_lesser_of_yield_and_euler_in_compression_only(tmp_path, load, governs):
    linear = "nonlinear = true", "", '"critical_load_factor"', '"volume"'
    model = model_of(
        tmp_path, changed(*linear, "tube = 0.8", "tube = 0.8" if governs == "yield" else "inertia = 2")
    )
    length = np.hypot(100, 10)
    strength = np.pi**2 * 21000 * 2 / (10 * length**2) if governs == "buckling" else 30
    assert model.evaluate(np.array([[load, 10]]))["use"] == pytest.approx(0.25 * length / strength)


def test_a_tube_has_the_inertia_of_its_two_diameters(tmp_path):
    model = model_of(tmp_path, changed('"utilisation"', '"buckling_stress"', 'area = "A"', 'area = "A + 1"'))
    area, inertia = np.pi * (5**2 - 4**2) / 4, np.pi * (5**4 - 4**4) / 64
    assert model.evaluate(np.array([[0, area - 1]]), ["use"])["use"] == pytest.approx(
        np.pi**2 * 21000 * inertia / area / 10100
    )


def test_every_key_that_changes_a_result_changes_the_fingerprint(tmp_path):
    edits = [
        (),
        ("nonlinear = true", 'nonlinear = true\nstrain = "engineering"'),
        ("nonlinear = true", 'nonlinear = true\ncontrol = "arc-length"'),
        ("yield_stress = 30", "yield_stress = 31"),
        ("tube = 0.8", "tube = 0.7"),
        ("tube = 0.8", "inertia = 0.8"),
        ("tube = 0.8", "tube = 0.8, yield_stress = 20"),
        ('"critical_load_factor"', '"volume"'),
        ('"critical_load_factor"', '"volume"', "nonlinear = true", ""),
    ]
    assert len({model_of(tmp_path, changed(*edit)).fingerprint for edit in edits}) == len(edits)


def test_the_stored_runs_of_a_linear_study_stay_valid(tmp_path):
    plain = changed(
        *("nonlinear = true", "", "yield_stress = 30", "", "tube = 0.8,", ""),
        *('"utilisation"', '"stress"', '"critical_load_factor"', '"volume"'),
    )
    assert (
        model_of(tmp_path, plain).fingerprint
        == "982e0d89296e6346af94a4576934227a71b72a223f736530d35b16285af583b3"
    )


def test_a_limit_on_the_deflection_counts_a_snap_through_as_failure(tmp_path):
    ended = cli(
        "reliability", write_study(tmp_path, STUDY), "--method", "form", "--surrogate", "none", "--json"
    )
    assert ended.json["reliability"]["deep"]["beta"] == pytest.approx(SNAP_THROUGH_BETA, abs=0.01)
    assert "lost its stability" in ended.out


@pytest.mark.parametrize("margin", ["1 - abs(sway)", "1 + sag", "200 - sag"])
@pytest.mark.parametrize(("load", "method"), [(50, "form"), (90, "form"), (90, "mc")])
def test_a_collapse_is_a_failure_though_the_response_is_zero_or_far_from_its_limit(
    tmp_path, margin, load, method
):
    sway = 'outputs.sway = { quantity = "displacement", nodes = "c", direction = "x" }\noutputs.use'
    text = changed(
        "8 - sag", margin, "outputs.use", sway, "mean = 50, std = 7.5", f"mean = {load}, cov = 0.15"
    )
    study = write_study(
        tmp_path, text + "[reliability]\nsamples = 2000\ntolerance = 0.1\n" * (method == "mc")
    )
    result = cli("reliability", study, "--method", method, "--surrogate", "none", "--json").json[
        "reliability"
    ]
    exact = SNAP_THROUGH_BETA - np.log(load / 50) / np.sqrt(SPREADS.sum())
    assert result["deep"]["beta"] == pytest.approx(exact, abs=1e-3 if method == "form" else 0.1)


def test_the_magnification_has_the_slope_of_the_overload(tmp_path):
    model = model_of(tmp_path, STUDY)
    name, magnified = model.magnification(["sag", "factor"])
    values, slopes = model.gradients(np.array([[50.0, 10], [90, 10]]), [name])
    overload = 90 / 79.631583
    assert magnified == ("sag",)
    assert values[name] == pytest.approx([1, 1 + 1000 * (overload - 1)])
    assert slopes[name] == pytest.approx(1000 * overload * np.array([[0, 0], [1 / 90, -1 / 10]]), rel=1e-4)
    assert model.magnification(["factor"]) is None


def test_a_bar_that_is_listed_twice_is_warned_of(tmp_path):
    text = changed(
        '["b", "c"]]', '["b", "c"], ["c", "a"]]', '{ quantity = "critical_load_factor" }', '"volume"'
    )
    (warning,) = [
        each
        for each in cli("check", write_study(tmp_path, text), "--json").json["warnings"]
        if "join" in each
    ]
    assert "'legs.1' and 'legs.3' both join" in warning


def test_a_surrogate_that_runs_out_names_the_direct_call(tmp_path):
    text = changed('"8 - sag"', '"0.9 - use"') + "[surrogate]\nruns = 3\nmax_runs = 4"
    (result,) = (
        cli("reliability", write_study(tmp_path, text), "--json").untrusted_json["reliability"].values()
    )
    assert result["status"] != "converged"
    assert "analyses.needs_no_surrogate" in codes(result["diagnostics"])


def test_a_run_that_gives_way_counts_as_a_collapse_and_keeps_its_load_factor(tmp_path):
    source = Source(tmp_path, STUDY)
    section = validate(source, source.parse()).models["arch"]
    assert (section.on_failure, section.outputs_at_collapse) == ("collapse", ("factor",))


@pytest.mark.parametrize(
    ("edit", "fault"),
    [
        (("nonlinear = true", ""), Fault("truss_solver.needs_nonlinear")),
        (("nonlinear = true", 'strain = "green"'), Fault("truss_section.nonlinear_key", key="strain")),
        (("tube = 0.8,", ""), Fault("truss_section.inertia_needed", at="bars.legs", output="use")),
        (("yield_stress = 30", ""), Fault("truss_section.yield_stress_needed")),
        (("tube = 0.8", "tube = 0.8, inertia = 3"), Fault("truss_section.inertia_and_tube")),
        (
            ("tube = 0.8", 'inertia = "A - 11"'),
            Fault("truss_solver.invalid_inertia", name="legs.1", value=-1),
        ),
        (('factor" }', 'factor", nodes = "c" }'), Fault("truss_section.quantity_alone")),
        (('b = "xy"', 'b = "y"'), Fault("truss_solver.mechanism")),
        (("loads = { c", "loads = { a"), Fault("truss_solver.no_load_factor")),
    ],
)
def test_a_mistake_is_named(tmp_path, edit, fault):
    ended = cli("reliability", write_study(tmp_path, changed(*edit)))
    fault.check_refusal(ended)


@pytest.mark.parametrize(
    ("loads", "is_warned_of"),
    [('a = [0, "-P"]', True), ('c = [0, "0 * P"]', True), ('c = [0, "50 - P"]', False)],
)
def test_a_truss_on_which_no_load_ever_acts_is_warned_of(tmp_path, loads, is_warned_of):
    text = changed('c = [0, "-P"]', loads, '"critical_load_factor"', '"volume"')
    assert (
        "truss_solver.unloaded" in cli("check", write_study(tmp_path, text), "--json").codes
    ) is is_warned_of

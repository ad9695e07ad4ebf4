from pathlib import Path

import pytest

from tests.betasurf.harness import cli, write_study
from tests.betasurf.study.faults import Fault
from tests.codes import codes, params_of

PORTAL = (Path(__file__).parents[3] / "examples" / "portal-shakedown" / "study.toml").read_text("utf-8")


def reliability(folder, text, *options):
    return cli("reliability", write_study(folder, text), "--json", *options).json


def test_the_portal_gives_its_system_beta_and_its_modes_unasked(tmp_path):
    document = reliability(tmp_path, PORTAL.replace("tolerance = 0.015", "tolerance = 0.03\nsamples = 1000"))
    result = document["reliability"]["shakedown"]
    assert "surrogates" not in document
    assert (result["status"], result["beta"]) == ("converged", pytest.approx(2.4765, abs=0.03))
    assert [mode["beta"] for mode in result["modes"][:4]] == pytest.approx(
        [2.5794, 3.0509, 3.1211, 3.1348], abs=1e-3
    )
    assert result["modes"][0]["places"] == [
        "columns.1 at A",
        "columns.1 at B",
        "columns.2 at D",
        "columns.2 at E",
    ]
    assert [mode["kind"] for mode in result["modes"]].count("alternating plasticity") >= 2
    assert result["pf_bounds"]["ditlevsen"] == pytest.approx([6.122e-3, 6.166e-3], rel=0.005)


def test_form_gives_the_nearest_mode_though_another_governs_at_the_means(tmp_path):
    text = PORTAL.replace('"mu - 1"', '"log(mu)"') + 'method = "form"\nthorough = false\n'
    result = reliability(tmp_path, text)["reliability"]["shakedown"]
    assert result["beta"] == result["design_points"][0]["beta"] == pytest.approx(2.5794, abs=1e-3)


def test_a_limit_state_that_falls_with_the_multiplier_has_no_modes(tmp_path):
    text = PORTAL.replace('"mu - 1"', '"2.2 - mu"') + 'method = "cornell"\n'
    assert "modes" not in reliability(tmp_path, text)["reliability"]["shakedown"]


def test_a_surrogate_that_smooths_a_mode_away_is_overruled(tmp_path):
    text = PORTAL + 'method = "form"\n[surrogate]\nkind = "rsm"\ndegree = 1\nruns = 12\nmax_runs = 12\n'
    document = reliability(tmp_path, text)
    result = document["reliability"]["shakedown"]
    assert document["model_runs"] == 12
    assert result["beta"] == pytest.approx(2.5794, abs=1e-3)
    assert "analyses.surrogate_overruled" in codes(result["diagnostics"])


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ('A = "xyr", E = "xyr"', 'A = "y", E = "y"', Fault("frame_solver.mechanism", motion="move in x")),
        ('A = "xyr", E', 'A = "fixed", E', Fault("frame_section.support_form")),
        ('["C", "D"]]', '["C", "F"]]', Fault("structure_section.unknown_node", name="F")),
        ("E = [8, 0]", "E = [8, 0], F = [9, 9]", Fault("frame_solver.loose_node", node="F")),
        ("C = [4, 4]", "C = [0, 4]", Fault("frame_solver.zero_length", name="beam.1")),
        ("shape_factor = 1.15", "", Fault("structure_section.missing_property", key="elastic_moment")),
        ("shape_factor = 1.15", "shape_factor = 0.9", Fault("frame_solver.elastic_above_plastic")),
        (
            "shape_factor = 1.15",
            'shape_factor = 1.15\ninteraction = "linear"',
            Fault("structure_section.missing_property", key="axial_capacity"),
        ),
        (
            "inertia = 5e-5",
            'shape = "rectangle"\ndepth = 0.2',
            Fault("structure_section.missing_property", key="width"),
        ),
        (
            'plastic_moment = "Mb"',
            'plastic_moment = "Mb", hinges = "A"',
            Fault("frame_section.hinge_elsewhere", node="A"),
        ),
        (
            'plastic_moment = "Mb"',
            'plastic_moment = "MB"',
            Fault("structure_section.unknown_name", nearest="Mb"),
        ),
        (
            "nodes = { C = [0,",
            "distributed = { bean = [0,",
            Fault("frame_section.unknown_member", nearest="beam"),
        ),
        ("wind = {", 'wind = { exclusive = "gust",', Fault("frame_section.lone_exclusive")),
        (
            '"shakedown_multiplier"',
            '"displacement", nodes = "B"',
            Fault("frame_section.displacement_direction"),
        ),
        (
            '"shakedown_multiplier"',
            '"displacement", nodes = "B", direction = "x"',
            Fault("frame_section.reduce_needed"),
        ),
        (
            '"shakedown_multiplier"',
            '"reaction", nodes = "B", direction = "x"',
            Fault("frame_section.no_reaction"),
        ),
        (
            '"shakedown_multiplier"',
            '"limit_multiplier", nodes = "B"',
            Fault("frame_section.idle_key", key="nodes"),
        ),
        ("range = [0, 1]", "range = [0, 0]", Fault("frame_solver.never_fails")),
    ],
)
def test_a_mistake_is_named(tmp_path, old, new, fault):
    assert old in PORTAL
    ended = cli("check", write_study(tmp_path, PORTAL.replace(old, new)))
    fault.check_refusal(ended)


@pytest.mark.parametrize(
    ("section", "fault"),
    [
        (
            'shape = "rectangle"\nwidth = 0.1\ndepth = 0',
            Fault("frame_section.not_positive", key="depth", value=0),
        ),
        ('shape = "rectangle"\nwidth = -0.1\ndepth = -0.2', Fault("frame_section.not_positive")),
        ('depth = "1 - 1"', Fault("frame_section.no_value", formula="2 * inertia / depth")),
        (
            'shape = "I"\nwidth = 0.1\ndepth = 0.2\nweb = 6\nflange = 0.01',
            Fault("frame_section.too_thick", part="web", thickness=6),
        ),
        (
            'shape = "I"\nwidth = 0.1\ndepth = 0.2\nweb = 0.01\nflange = 0.11',
            Fault("frame_section.too_thick", dimension="depth", size=0.2),
        ),
    ],
)
def test_a_section_that_cannot_exist_is_refused(tmp_path, section, fault):
    ended = cli("check", write_study(tmp_path, PORTAL.replace("modulus = 2e8", f"modulus = 2e8\n{section}")))
    fault.check_refusal(ended)


def test_a_member_is_named_with_or_without_quotes(tmp_path):
    def multiplier(name):
        text = PORTAL.replace('nodes = { C = [0, "-V"] }', f'distributed = {{ {name} = [0, "-V"] }}')
        return cli("check", write_study(tmp_path, text), "--json").json["outputs"]["mu"]

    assert multiplier("beam.2") == multiplier('"beam.2"') > multiplier("beam")


def test_a_member_that_is_listed_twice_is_warned_of(tmp_path):
    text = PORTAL.replace('["D", "E"]]', '["D", "E"], ["C", "B"]]')
    found = params_of(
        "structure_section.same_nodes",
        cli("check", write_study(tmp_path, text), "--json").json["diagnostics"],
    )
    assert (found["first"], found["second"]) == ("columns.3", "beam.1")

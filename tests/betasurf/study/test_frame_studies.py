from pathlib import Path

import pytest

from tests.betasurf.harness import cli, write_study

PORTAL = (Path(__file__).parents[3] / "examples" / "portal-shakedown" / "study.toml").read_text("utf-8")


@pytest.fixture(autouse=True)
def _no_plots(monkeypatch):
    monkeypatch.setattr("betasurf.api.write_results", lambda *_, **__: None)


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
    assert any("from the frame itself" in warning for warning in result["warnings"])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('A = "xyr", E = "xyr"', 'A = "y", E = "y"', "can move in x"),
        ('A = "xyr", E', 'A = "fixed", E', '"xyr" for a fixed end'),
        ('["C", "D"]]', '["C", "F"]]', "no node 'F'"),
        ("E = [8, 0]", "E = [8, 0], F = [9, 9]", "No member reaches node 'F'"),
        ("C = [4, 4]", "C = [0, 4]", "'beam.1' has no length"),
        ("shape_factor = 1.15", "", "'elastic_moment' is missing"),
        ("shape_factor = 1.15", "shape_factor = 0.9", "elastic moment above its plastic moment"),
        ("shape_factor = 1.15", 'shape_factor = 1.15\ninteraction = "linear"', "'axial_capacity' is missing"),
        ("inertia = 5e-5", 'shape = "rectangle"\ndepth = 0.2', "'width' is missing"),
        (
            'plastic_moment = "Mb"',
            'plastic_moment = "Mb", hinges = "A"',
            "no member of this group ends at 'A'",
        ),
        ('plastic_moment = "Mb"', 'plastic_moment = "MB"', "Did you mean 'Mb'?"),
        ("nodes = { C = [0,", "distributed = { bean = [0,", "Did you mean 'beam'?"),
        ("wind = {", 'wind = { exclusive = "gust",', "no other case has"),
        ('"shakedown_multiplier"', '"displacement", nodes = "B"', "give its direction"),
        ('"shakedown_multiplier"', '"displacement", nodes = "B", direction = "x"', "reduce ="),
        ('"shakedown_multiplier"', '"reaction", nodes = "B", direction = "x"', "no support holds"),
        ('"shakedown_multiplier"', '"limit_multiplier", nodes = "B"', "takes no 'nodes'"),
        ("range = [0, 1]", "range = [0, 0]", "No multiple of the loads"),
    ],
)
def test_a_mistake_is_named(tmp_path, old, new, message):
    assert old in PORTAL
    ended = cli("check", write_study(tmp_path, PORTAL.replace(old, new)))
    assert ended.status == 2
    assert message in " ".join(ended.err.split())


@pytest.mark.parametrize(
    ("section", "message"),
    [
        ('shape = "rectangle"\nwidth = 0.1\ndepth = 0', "'depth' is 0; it must be above zero"),
        ('shape = "rectangle"\nwidth = -0.1\ndepth = -0.2', "it must be above zero"),
        ('depth = "1 - 1"', "2 * inertia / depth has no value"),
        ('shape = "I"\nwidth = 0.1\ndepth = 0.2\nweb = 6\nflange = 0.01', "web as thick as 6 does not fit"),
        (
            'shape = "I"\nwidth = 0.1\ndepth = 0.2\nweb = 0.01\nflange = 0.11',
            "does not fit in a depth of 0.2",
        ),
    ],
)
def test_a_section_that_cannot_exist_is_refused(tmp_path, section, message):
    ended = cli("check", write_study(tmp_path, PORTAL.replace("modulus = 2e8", f"modulus = 2e8\n{section}")))
    assert ended.status == 2
    assert message in " ".join(ended.err.split())


def test_a_member_is_named_with_or_without_quotes(tmp_path):
    def multiplier(name):
        text = PORTAL.replace('nodes = { C = [0, "-V"] }', f'distributed = {{ {name} = [0, "-V"] }}')
        return cli("check", write_study(tmp_path, text), "--json").json["outputs"]["mu"]

    assert multiplier("beam.2") == multiplier('"beam.2"') > multiplier("beam")


def test_a_member_that_is_listed_twice_is_warned_of(tmp_path):
    text = PORTAL.replace('["D", "E"]]', '["D", "E"], ["C", "B"]]')
    assert "'columns.3' and 'beam.1' both join" in cli("check", write_study(tmp_path, text), "--json").out

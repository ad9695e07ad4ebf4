import pickle
from pathlib import Path

import numpy as np
import pytest

from betasurf_fe_adapters.runs.model import Outcome
from betasurf_fe_adapters.structures.frame import exchange
from experiments.published import frame_studies
from experiments.published.frame_studies import opened
from tests.fe_adapters.plain_frame import plain_analysis, random_frame, study_text

BEAM = """
[variables]
w = { dist = "normal", mean = 10, cov = 0.1 }
L = { dist = "normal", mean = 6, cov = 0.1 }
[models.beam]
kind = "frame"
modulus = 2e8
inertia = 5e-5
plastic_moment = 100
shape_factor = 1.25
nodes = { A = [0, 0], B = ["L", 0] }
members.span.nodes = ["A", "B"]
loads.live = { distributed.span = [0, "-w"], range = [0, 1] }
outputs.limit = "limit_multiplier"
outputs.shakedown = "shakedown_multiplier"
"""
PROPPED = BEAM + 'supports = { A = "xyr", B = "y" }\n'


def at_centre(text):
    study, model = opened(text)
    return {name: values.item() for name, values in model.evaluate(study.centre).items()}


def test_a_propped_cantilever_meets_its_closed_forms():
    outputs = """
outputs.sagging = { quantity = "moment", reduce = "max" }
outputs.hogging = { quantity = "moment", reduce = "min" }
outputs.prop = { quantity = "reaction", nodes = "B", direction = "y", reduce = "max" }
outputs.clamp = { quantity = "reaction", nodes = "A", direction = "r", reduce = "max" }
outputs.turn = { quantity = "rotation", nodes = "B", reduce = "absmax", scale = 1000 }
"""
    study, model = opened(PROPPED + outputs)
    w, span = (x := study.inputs.sample(20, 0)).T
    found = model.evaluate(x)
    assert found["limit"] == pytest.approx((6 + 32**0.5) * 100 / (w * span**2), rel=1e-9)
    assert found["sagging"] == pytest.approx(9 / 128 * w * span**2)
    assert found["hogging"] == pytest.approx(-w * span**2 / 8)
    assert found["prop"] == pytest.approx(3 / 8 * w * span)
    assert found["clamp"] == pytest.approx(w * span**2 / 8)
    assert found["turn"] == pytest.approx(1000 * w * span**3 / 48e4)
    hinges = model.governing_mode({"w": 10, "L": 6}, "limit").hinges
    assert [hinge.place for hinge in hinges] == pytest.approx([0, 2 - 2**0.5], abs=1e-5)


@pytest.mark.parametrize(
    ("rest", "factor"),
    [
        ('supports = { A = "xy", B = "y" }', 8),
        ('supports = { A = "xy", B = "xy" }', 8),
        ('supports = { A = "xyr", B = "xyr" }', 16),
        ('supports = { A = "xyr", B = "xyr" }\nmembers.span.hinges = ["A", "B"]', 8),
        ('supports = { A = "xyr" }', 2),
    ],
)
def test_one_span_collapses_as_its_ends_allow(rest, factor):
    assert at_centre(BEAM + rest)["limit"] == pytest.approx(factor * 100 / 360)


def test_a_load_that_reverses_is_limited_by_the_elastic_moment():
    found = at_centre(PROPPED.replace("[0, 1]", "[-1, 1]"))
    assert found["shakedown"] == pytest.approx(80 / 45)


def test_a_clamped_member_resists_temperature():
    found = at_centre(
        BEAM
        + """supports = { A = "xyr", B = "xyr" }
area = 0.01
depth = 0.2
expansion = 1e-5
loads.sun.temperature.span = { uniform = 20, difference = 30 }
outputs.thrust = { quantity = "axial_force", reduce = "min" }
outputs.moment = { quantity = "moment", loads = "sun", reduce = "max" }
outputs.volume = "volume"
"""
    )
    expected = {"thrust": -400, "moment": -15, "volume": 0.06, "limit": 1600 / 360, "shakedown": 1600 / 360}
    assert found == pytest.approx(expected)


def test_a_pin_jointed_frame_is_a_truss():
    text = """
[variables]
P = { dist = "normal", mean = 10, cov = 0.1 }
[models.ties]
kind = "frame"
interaction = "two-field"
nodes = { A = [-3, 4], B = [0, 4], C = [3, 4], D = [0, 0] }
supports = { A = "xy", B = "xy", C = "xy" }
members.ties = { nodes = [["A", "D"], ["B", "D"], ["C", "D"]], hinges = ["A", "B", "C", "D"] }
loads.weight.nodes.D = [0, "-P"]
outputs.limit = "limit_multiplier"
"""
    assert at_centre(text + frame_studies.RECTANGLE)["limit"] == pytest.approx(282 * 2.6)


def test_an_i_section_has_the_properties_of_its_plates():
    section = 'shape = "I"\ndepth = 0.2\nwidth = 0.1\nweb = 0.01\nflange = 0.02\nyield_stress = 1e5\n'
    text = BEAM.replace("inertia = 5e-5\nplastic_moment = 100\nshape_factor = 1.25\n", section)
    found = at_centre(text + 'supports = { A = "xyr" }\noutputs.first = "elastic_multiplier"')
    inertia = 0.01 * 0.16**3 / 12 + 2 * (0.1 * 0.02**3 / 12 + 0.002 * 0.09**2)
    assert found["limit"] == pytest.approx(1e5 * 2 * (0.002 * 0.09 + 0.0008 * 0.04) / 180)
    assert found["first"] == pytest.approx(1e5 * inertia / 0.1 / 180)


@pytest.mark.parametrize(
    ("seed", "bays", "interaction"), [(0, 1, "none"), (7, 1, "linear"), (2, 1, "two-field"), (3, 2, "none")]
)
def test_random_frames_agree_with_a_plain_programme(seed, bays, interaction):
    frame = random_frame(np.random.default_rng(seed), bays, 1)
    study, model = opened(study_text(frame, interaction))
    x = study.inputs.sample(5, seed)
    found = {name: values[-1] for name, values in model.evaluate(x).items()}
    plain = plain_analysis(frame, interaction, *x[-1])
    assert found["sway"] == pytest.approx(plain.pop("sway"), rel=1e-9)
    for name, value in plain.items():
        # The plain one has sections 1/120 of a span apart, so it is too high by up to 2 / 120².
        assert value * (1 - 1.4e-4) <= found[name] <= value * (1 + 1e-8)


def test_the_exchange_agrees_with_highs_and_depends_on_no_other_sample(monkeypatch):
    study, model = opened(study_text(random_frame(np.random.default_rng(4), 2, 2), "none"))
    x = study.inputs.to_physical(2 * np.random.default_rng(0).standard_normal((6, 3)))
    with monkeypatch.context() as patch:
        patch.setattr(exchange, "usage_by_highs", None)
        together = model.evaluate(x, ["shakedown"])["shakedown"]
    copy = pickle.loads(pickle.dumps(model))
    alone = [copy.evaluate(row[None], ["shakedown"])["shakedown"].item() for row in x]
    assert alone == pytest.approx(together, rel=1e-10)
    monkeypatch.setattr(exchange, "_ATTEMPTS", 0)
    assert model.evaluate(x, ["shakedown"])["shakedown"] == pytest.approx(together, rel=1e-8)


def test_the_multiplier_is_the_least_of_its_modes():
    study, model = opened(frame_studies.random_portal())
    x = study.inputs.to_physical(2 * np.random.default_rng(0).standard_normal((200, 4)))
    modes = list(dict.fromkeys(model.modes(x, "shakedown")))
    assert len(modes) > 5
    assert model.mode_multipliers(x, modes).min(axis=1) == pytest.approx(
        model.evaluate(x)["shakedown"], rel=1e-10
    )


def test_units_do_not_matter():
    in_mm = PROPPED.replace("mean = 6,", "mean = 6000,").replace("2e8", "2e5").replace("5e-5", "5e7")
    assert at_centre(in_mm.replace("= 100", "= 1e8")) == pytest.approx(at_centre(PROPPED), rel=1e-9)


def test_a_sample_without_an_answer_spoils_no_other():
    _, model = opened(PROPPED)
    found = model.evaluate(np.array([[10, 6], [10, 0], [np.nan, 6], [20, 6]]))["limit"]
    assert np.isnan(found).tolist() == [False, True, True, False]
    assert found[0] == pytest.approx(2 * found[3])
    reading = model.run({"w": 10, "L": 0}, Path())
    assert reading.outcome is Outcome.CRASHED
    assert (reading.message.code, reading.message.params) == ("frame_solver.zero_length", {"name": "span"})


def test_the_drawings_show_the_deflection_and_the_mechanism():
    _, model = opened(BEAM + 'supports = { A = "xy", B = "y" }')
    _, bent, mechanism = model.drawings({"w": 10, "L": 6}, ["limit"])
    assert bent.movement[..., 1].min() == pytest.approx(-5 * 10 * 6**4 / 384e4)
    ((place, movement),) = mechanism.hinges
    assert place == pytest.approx([3, 0])
    assert movement[1] == mechanism.movement[..., 1].min() < 0

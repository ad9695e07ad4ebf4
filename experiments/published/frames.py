"""Shakedown of beams and portals: textbook layouts, and the two-span girder of Żukowski (c. 2006)."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product

import numpy as np
from scipy.special import ndtri

from betasurf.study.definition import Definition
from betasurf_fe_adapters.structures.frame.envelopes import Sections
from betasurf_fe_adapters.structures.frame.model import FrameModel
from betasurf_fe_adapters.structures.frame.modes import Mode
from betasurf_reliability.methods import failure_probability
from betasurf_reliability.result import DesignPoint, probability_of
from betasurf_reliability.systems.modes import ModeSource, likely_modes, series_bounds
from betasurf_reliability.systems.polytopes import Polytope, union_probability
from betasurf_surrogates.protocols import BatchFunction
from experiments.published import frame_studies as studies
from experiments.published.figures import Example, Figure
from experiments.published.iterative_estimate import index_of_some, iterative_estimate

_HINGE = 0.436
_GIRDER_PLASTIC_MOMENT = 58.579


def _multipliers(
    label: str, text: str, expected: Sequence[float], tolerance: float = 1e-5
) -> Iterator[Figure]:
    study, model = studies.opened(text)
    for (name, ours), value in zip(model.evaluate(study.centre).items(), expected, strict=True):
        yield Figure(f"{label}: {name} multiplier", ours.item(), value, tolerance * value)


def _governing(study: Definition, model: FrameModel) -> Mode:
    mode = model.governing_mode(dict(zip(model.inputs, study.centre[0], strict=True)), "shakedown")
    assert mode is not None
    return mode


def _rotations(label: str, text: str, expected: Sequence[float]) -> Iterator[Figure]:
    """In rising order, as a mirror image may govern just as well."""
    ours = np.sort([hinge.rotation for hinge in _governing(*studies.opened(text)).hinges])
    for number, (own, value) in enumerate(zip(ours / np.abs(ours).max(), sorted(expected), strict=True), 1):
        yield Figure(f"{label}: rotation of hinge {number}", own, value, 1e-5)


def _residuals(label: str, text: str, expected: dict[str, float]) -> Iterator[Figure]:
    study, model = studies.opened(text)
    moments = model.residual_moments(dict(zip(model.inputs, study.centre[0], strict=True)))
    for node, value in expected.items():
        ours = moments[model.frame.ends == model.frame.nodes.index(node)][0]
        yield Figure(f"{label}: residual moment at {node}", ours, value, 1e-5 * abs(value))


def _margin(model: FrameModel, *modes: Mode) -> BatchFunction:
    return lambda x: model.mode_multipliers(x, modes).min(axis=1) - 1


def two_spans() -> Iterator[Figure]:
    for label, first, second, expected in (
        ("both loads vary", (0, 100), (0, 100), (1.070234, 24 / 19, 1.5)),
        ("one varies", (100, 100), (0, 100), (1.070234, 24 / 19, 1.5)),
        ("both constant", (100, 100), (100, 100), (1.159420, 1.5, 1.5)),
        ("both reverse", (-100, 100), (-100, 100), (0.869565, 0.869565, 1.0)),
    ):
        yield from _multipliers(label, studies.two_spans(first, second), expected)
    text = studies.two_spans((0, 100), (0, 100))
    yield from _rotations("both loads vary", text, (1, -0.5))
    yield from _residuals("both loads vary", text, {"B": -2.631579, "C": -5.263158, "D": -2.631579})


def portal() -> Iterator[Figure]:
    for label, wind, roof, expected, rotations in (
        ("both loads vary", (0, 50), (0, 50), (1.054018, 10 / 7, 1.5), (-0.5, 1, -1, 0.5)),
        ("half the wind", (0, 25), (0, 50), (1.449275, 1.828571, 2.0), (-0.5, 1, -0.5)),
        ("constant roof load", (0, 50), (50, 50), (1.054018, 1.5, 1.5), (-0.5, 1, -1, 0.5)),
        ("wind reverses", (-50, 50), (0, 50), (1.054018, 1.199400, 1.5), ()),
    ):
        yield from _multipliers(label, studies.portal(wind, roof), expected)
        yield from _rotations(label, studies.portal(wind, roof), rotations) if rotations else ()
    residuals = dict(zip("ABCDE", (-10.7143, 17.8571, 14.2857, 10.7143, -17.8571), strict=True))
    yield from _residuals("both loads vary", studies.portal((0, 50), (0, 50)), residuals)


def interaction() -> Iterator[Figure]:
    for name, expected in (
        ("none", (1.140971, 2.014501, 2.115000)),
        ("two-field", (0.970422, 1.763676, 1.841682)),
        ("linear", (0.970422, 1.641511, 1.730127)),
    ):
        text = studies.portal((0, 50), (0, 50), f'{studies.RECTANGLE}interaction = "{name}"\n')
        text += "loads.floors.nodes = { B = [0, -400], D = [0, -400] }"
        yield from _multipliers(f"interaction {name}", text, expected)
    for axial, moment in ((0, 1), (0.25, 5 / 6), (0.5, 2 / 3), (0.75, 1 / 3)):
        study, model = studies.opened(studies.post(axial, moment))
        ours = model.evaluate(study.centre)["limit"].item()
        yield Figure(f"one section at N/Np = {axial}, M/Mp = {moment:.4f}: limit multiplier", ours, 1, 1e-5)


def _portal_modes() -> tuple[Definition, FrameModel, dict[Mode, DesignPoint]]:
    """Sway, combined, sway with either hinge at the top in the beam, and beam."""
    study, model = studies.opened(studies.random_portal())
    source = ModeSource(
        lambda x: model.modes(x, "shakedown"),
        lambda mode: model.neighbours(study.centre, mode),
        lambda x, modes: model.mode_multipliers(x, modes) - 1,
        family=lambda mode: tuple(place for place in mode.places(model.frame) if not place.endswith("C")),
    )
    found = list(likely_modes(source, study.inputs).items())[:5]
    return study, model, {mode: result.design_points[0] for mode, result in found}


def portal_modes() -> Iterator[Figure]:
    yield from _multipliers("at the means", studies.random_portal(), (1.060445, 1.569507, 1.666667))
    study, model, modes = _portal_modes()
    points, multipliers = list(modes.values()), model.mode_multipliers(study.centre, list(modes))[0]
    expected = (1.68067, 2.5794), (1.56951, 3.0509), (1.89076, 3.1211), (1.89076, 3.1211), (1.72414, 3.1348)
    for index, (multiplier, beta) in enumerate(expected):
        yield Figure(f"mode {index + 1}: multiplier at the means", multipliers[index], multiplier, 1e-5)
        yield Figure(f"mode {index + 1}: FORM β", points[index].beta, beta, 1e-3)
    for name, alpha in zip(study.inputs.names, (-0.3245, 0, 0.9371, 0.1289), strict=True):
        yield Figure(f"mode 1: α of {name}", points[0].alpha[name], alpha, 1e-3)
    alphas = np.array([list(point.alpha.values()) for point in points])
    pairs = {(1, 2): 0.7307, (1, 3): 0.9873, (1, 5): 0.2373, (2, 3): 0.7269, (2, 5): 0.8345, (3, 5): 0.2298}
    for (i, j), rho in (pairs | {(3, 4): 1.0}).items():
        yield Figure(f"correlation of modes {i} and {j}", alphas[i - 1] @ alphas[j - 1], rho, 1e-3)
    both = union_probability([Polytope(alphas[:2], np.array([point.beta for point in points[:2]]))])
    yield Figure("Pf of modes 1 and 2 together", both, 4.751e-4, 0.005 * 4.751e-4)
    bounds = series_bounds(points)
    names = product(("simple", "Ditlevsen's"), ("lower", "upper"))
    ours = *bounds.simple, *(bounds.ditlevsen or ())
    for (kind, end), own, value in zip(names, ours, (4.949e-3, 8.751e-3, 6.122e-3, 6.166e-3), strict=True):
        yield Figure(f"{kind} {end} bound on Pf", own, value, 0.005 * value)


def portal_simulation() -> Iterator[Figure]:
    study, model, modes = _portal_modes()

    def pf(g: BatchFunction, method: str, samples: int) -> float:
        return failure_probability(g, study.inputs, method=method, samples=samples).pf or 0.0

    def whole(output: str) -> BatchFunction:
        return lambda x: model.evaluate(x, [output])[output] - 1

    expected = {1: (2.5508, 2.545), 2: (2.879, 2.899), 3: (3.1035, 3.100), 5: (3.1263, 3.125)}
    for number, (breitung, exact) in expected.items():
        g = _margin(model, list(modes)[number - 1])
        ours = failure_probability(g, study.inputs, method="sorm", cheap=False).approximations["breitung"]
        yield Figure(f"mode {number}: Breitung's β", ours or 0.0, breitung, 3e-3)
        yield Figure(f"mode {number}: β by importance sampling", -ndtri(pf(g, "is", 400_000)), exact, 3e-3)
    true = pf(whole("shakedown"), "is", 1_000_000)
    yield Figure("system Pf by importance sampling", true, 6.633e-3, 0.005 * 6.633e-3)
    yield Figure("system β", -ndtri(true), 2.4765, 3e-3)
    yield Figure(
        "system Pf from 1e6 crude samples", pf(whole("shakedown"), "mc", 1_000_000), 6.633e-3, 4 * 8.1e-5
    )
    yield Figure(
        "system Pf by directions", pf(whole("shakedown"), "directional", 10_000), 6.633e-3, 4 * 1.8e-4
    )
    conditional = pf(whole("shakedown"), "conditional", 5000)
    yield Figure("system Pf by conditional simulation", conditional, 6.633e-3, 4 * 0.09e-3)
    yield Figure("β by limit analysis alone", -ndtri(pf(whole("limit"), "is", 400_000)), 3.060, 3e-3)


def _girder_mode(
    study: Definition, model: FrameModel, span: int, at_support: int, place: float = _HINGE
) -> Mode:
    """A hinge in that span, at `place` from its outer end, and one in that girder over the middle support."""
    places = np.array([[abs(span - place), 1.0 - at_support]])
    governing = _governing(study, model)
    sections = Sections(np.array([[span, at_support]]), np.array([[0, 1]]), places)
    return replace(governing, basis=replace(governing.basis, sections=sections))


def girder_multipliers() -> Iterator[Figure]:
    for label, is_heated, expected, place in (
        ("without temperature", False, (0.79825, 1.22205, 1.35485), 0.436),
        ("with temperature", True, (0.67192, 1.13572, 1.35485), 0.452),
    ):
        text = studies.girders(is_heated=is_heated)
        yield from _multipliers(label, text, expected, 7e-5)
        hinge = next(each for each in _governing(*studies.opened(text)).hinges if 0 < each.place < 1)
        yield Figure(
            f"{label}: span hinge", abs(hinge.member - hinge.place), place, 5e-4, None if is_heated else 0.436
        )


def girder_margin() -> Iterator[Figure]:
    """Z is the plastic work less the loads' work, and the multiplier is the one over the other."""
    study, model = studies.opened(studies.girders())
    multiplier = model.mode_multipliers(study.centre, [_girder_mode(study, model, 0, 1)]).item()
    plastic_work = (1 + _HINGE) * _GIRDER_PLASTIC_MOMENT
    yield Figure("Z of one mode at the means", plastic_work * (1 - 1 / multiplier), 10.120, 3e-3)


def girder_indices() -> Iterator[Figure]:
    def posed(*, is_heated: bool = True, scatter: float = 1.0) -> tuple[BatchFunction, Definition]:
        study, model = studies.opened(studies.girders(is_heated=is_heated, scatter=scatter))
        return _margin(model, _girder_mode(study, model, 0, 1)), study

    def index(g: BatchFunction, study: Definition, method: str) -> float:
        return failure_probability(g, study.inputs, method=method, cheap=False).beta or 0.0

    heated, cold, wide = posed(), posed(is_heated=False), posed(scatter=2)
    g, inputs = heated[0], heated[1].inputs
    cold_wide, sorm = posed(is_heated=False, scatter=2), index(*heated, "sorm")
    loads = [cold_wide[1].inputs.names.index(name) for name in ("q1", "q2", "g1", "g2")]

    def under_loads_alone(x: np.ndarray) -> np.ndarray:
        whole = np.tile(inputs.centre, (len(x), 1))
        whole[:, loads] = x
        return cold_wide[0](whole)

    of_loads = cold_wide[1].inputs.select(("q1", "q2", "g1", "g2"))
    one, two = (iterative_estimate(g, inputs, names) for names in (["q1"], ["q1", "g1"]))
    for quantity, ours, recomputed, published in (
        ("FORM β", index(*heated, "form"), 3.4276, 3.387),
        ("SORM β", sorm, 3.3963, 3.3535),
        ("only q1 random", index_of_some(g, inputs, ["q1"]), 3.6542, 3.635),
        ("only q2 random", index_of_some(g, inputs, ["q2"]), 8.4046, 8.384),
        ("only g1 random", index_of_some(g, inputs, ["g1"]), 10.888, 8.223),
        ("only fy1 random", index_of_some(g, inputs, ["fy1"]), 17.276, 17.099),
        # FORM stops at 37, and a normal variable's index halves when its scatter doubles.
        ("only fy2 random", 2 * index_of_some(wide[0], wide[1].inputs, ["fy2"]), 39.624, 39.340),
        ("iterative estimate from q1", one.beta, 3.4278, 3.3622),
        ("iterative estimate from q1 and g1: start", two.start, 3.5825, 3.5581),
        ("iterative estimate from q1 and g1: end", two.beta, 3.4263, 3.3581),
        ("with its mirror image, SORM's Pf summed", -ndtri(2 * probability_of(sorm)), 3.2017, 3.1566),
        ("no temperature: FORM β", index(*cold, "form"), 4.4362, 4.268),
        ("no temperature: SORM β", index(*cold, "sorm"), 4.4159, 4.2254),
        ("no temperature, twice the scatter: SORM β", index(*cold_wide, "sorm"), 2.7790, 2.7523),
        (
            "the same with only the loads random",
            failure_probability(under_loads_alone, of_loads, method="sorm", cheap=False).beta or 0.0,
            2.9877,
            2.9870,
        ),
    ):
        yield Figure(quantity, ours, recomputed, 3e-3, published)


def girder_simulation() -> Iterator[Figure]:
    study, model = studies.opened(studies.girders())

    def pf(*hinges: tuple[int, int]) -> float:
        g = _margin(model, *(_girder_mode(study, model, *each) for each in hinges))
        return failure_probability(g, study.inputs, method="is", samples=200_000, cheap=False).pf or 0.0

    yield Figure("one mode: β", -ndtri(pf((0, 1))), 3.396, 3e-3, 3.356)
    yield Figure("both spans, support hinge in the far girder: Pf", pf((0, 1), (1, 0)), 6.81e-4, 4 * 0.08e-4)
    yield Figure(
        "both spans, support hinge in the weaker girder: Pf", pf(*product((0, 1), (0, 1))), 1.03e-3, 4e-5
    )


def summed_modes() -> Iterator[Figure]:
    for betas, recomputed, published in (
        ((3.3535, 3.3535, 6.8211), 3.1566, 3.1566),
        ((3.4242, 3.8158, 4.8211, 4.8696, 5.8252), 3.3688, 3.3690),
    ):
        summed = series_bounds([DesignPoint(beta, {}, {"u": 1.0}, (beta,)) for beta in betas]).simple[1]
        yield Figure(
            f"β of {len(betas)} modes from their summed Pf", -ndtri(summed), recomputed, 5e-4, published
        )


_GIRDER = "Shakedown of a two-span I200 girder (Żukowski, c. 2006)"
EXAMPLES = [
    Example("Shakedown of a two-span beam under point loads", two_spans),
    Example("Shakedown of a portal with fixed bases", portal),
    Example("Shakedown of a portal with axial force", interaction),
    Example("Shakedown of a random portal: its modes", portal_modes),
    Example("Shakedown of a random portal: simulation", portal_simulation, is_quick=False),
    Example(f"{_GIRDER}: multipliers", girder_multipliers),
    Example(f"{_GIRDER}: one mode's margin", girder_margin),
    Example(f"{_GIRDER}: one mode's indices", girder_indices, is_quick=False),
    Example(f"{_GIRDER}: simulation", girder_simulation, is_quick=False),
    Example("Shakedown modes in series (Żukowski, c. 2006)", summed_modes),
]

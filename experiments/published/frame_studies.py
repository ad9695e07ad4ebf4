"""Beams and portals as study files. Units: kN and m."""

from collections.abc import Sequence

from betasurf.study.definition import Definition
from betasurf.study.models.building import runnable_model
from betasurf_fe_adapters.structures.frame.model import FrameModel
from experiments.published.figures import study_of

_MULTIPLIERS = """outputs.elastic = "elastic_multiplier"
outputs.shakedown = "shakedown_multiplier"
outputs.limit = "limit_multiplier"
"""
_UNIT = '[variables]\nunit = { dist = "normal", mean = 1, cov = 0.1 }\n'
_PLAIN = "modulus = 1e4\ninertia = 1\nplastic_moment = 100\nshape_factor = 1.15\n"
RECTANGLE = 'shape = "rectangle"\nwidth = 0.06\ndepth = 0.2\nmodulus = 205e6\nyield_stress = 235e3\n'
_PORTAL = """nodes = { A = [0, 0], B = [0, 4], C = [4, 4], D = [8, 4], E = [8, 0] }
supports = { A = "xyr", E = "xyr" }
members.columns.nodes = [["A", "B"], ["D", "E"]]
members.beam.nodes = [["B", "C"], ["C", "D"]]
"""
_GIRDER_VARIABLES = {
    "q": ("gumbel", 7, 0.05),
    "g": ("normal", 7, 0.03),
    "dT": ("normal", 30, 0.05),
    "L": ("normal", 6, 0.005),
    **{
        name: ("normal", mean, 0.01)
        for name, mean in (("h", 0.2), ("b", 0.09), ("tf", 0.0113), ("tw", 0.0075))
    },
    **{name: ("normal", mean, 0.01) for name, mean in (("fy", 235e3), ("E", 205e6), ("a", 1.2e-5))},
}


def opened(text: str) -> tuple[Definition, FrameModel]:
    """The study, and its one model."""
    study = study_of(text)
    model = runnable_model(study, *study.file.models)
    assert isinstance(model, FrameModel)
    return study, model


def two_spans(first: Sequence[float], second: Sequence[float]) -> str:
    """With the ranges of the loads at the middle of each span."""
    return f"""{_UNIT}[models.beam]
kind = "frame"
{_PLAIN}{_MULTIPLIERS}
nodes = {{ A = [0, 0], B = [2, 0], C = [4, 0], D = [6, 0], E = [8, 0] }}
supports = {{ A = "xy", C = "y", E = "y" }}
members.beam.nodes = [["A", "B"], ["B", "C"], ["C", "D"], ["D", "E"]]
loads.first = {{ nodes.B = [0, "-unit"], range = {list(first)} }}
loads.second = {{ nodes.D = [0, "-unit"], range = {list(second)} }}
"""


def portal(wind: Sequence[float], roof: Sequence[float], section: str = _PLAIN) -> str:
    return f"""{_UNIT}[models.portal]
kind = "frame"
{section}{_MULTIPLIERS}{_PORTAL}
loads.wind = {{ nodes.B = ["unit", 0], range = {list(wind)} }}
loads.roof = {{ nodes.C = [0, "-unit"], range = {list(roof)} }}
"""


def random_portal() -> str:
    return f"""[variables]
Mc = {{ dist = "lognormal", mean = 100, cov = 0.08 }}
Mb = {{ dist = "lognormal", mean = 150, cov = 0.08 }}
H = {{ dist = "gumbel", mean = 40, cov = 0.25 }}
V = {{ dist = "gumbel", mean = 65, cov = 0.15 }}
[models.portal]
kind = "frame"
{_PLAIN}{_MULTIPLIERS}{_PORTAL}
members.columns.plastic_moment = "Mc"
members.beam.plastic_moment = "Mb"
loads.wind = {{ nodes.B = ["H", 0], range = [0, 1] }}
loads.roof = {{ nodes.C = [0, "-V"], range = [0, 1] }}
"""


def post(axial: float, moment: float) -> str:
    """A rectangle under these shares of its axial capacity and its plastic moment."""
    return f"""{_UNIT}[models.post]
kind = "frame"
interaction = "two-field"
{RECTANGLE}{_MULTIPLIERS}
nodes = {{ A = [0, 0], B = [0, 1] }}
supports = {{ A = "xyr" }}
members.post.nodes = ["A", "B"]
loads.top.nodes.B = [0, {-2820 * axial}, "{141 * moment} * unit"]
"""


def girders(*, is_heated: bool = True, scatter: float = 1.0) -> str:
    """Żukowski's two spans of rolled I200; the ratios bring the formulas to the catalogue's values."""
    variables = (
        f'{name}{span} = {{ dist = "{law}", mean = {mean}, cov = {scatter * cov} }}'
        for span in (1, 2)
        for name, (law, mean, cov) in _GIRDER_VARIABLES.items()
    )
    spans = (
        f"""members.span{i}.nodes = {nodes}
members.span{i}.depth = "h{i}"
members.span{i}.modulus = "E{i}"
members.span{i}.yield_stress = "fy{i}"
members.span{i}.expansion = "a{i}"
members.span{i}.inertia = "0.98994 * (b{i} * h{i}**3 - (b{i} - tw{i}) * (h{i} - 2 * tf{i})**3) / 12"
members.span{i}.plastic_modulus = "0.99345 * (tw{i} * h{i}**2 / 4 + (b{i} - tw{i}) * tf{i} * (h{i} - tf{i}))"
loads.dead.distributed.span{i} = [0, "-g{i}"]
loads.live{i} = {{ distributed.span{i} = [0, "-q{i}"], range = [0, 1] }}
loads.heat{i} = {{ temperature.span{i}.difference = "dT{i}", range = [0, {int(is_heated)}] }}"""
        for i, nodes in ((1, ["A", "B"]), (2, ["B", "C"]))
    )
    model = f"""[models.beam]
kind = "frame"
{_MULTIPLIERS}
nodes = {{ A = [0, 0], B = ["L1", 0], C = ["L1 + L2", 0] }}
supports = {{ A = "xy", B = "y", C = "y" }}"""
    return "\n".join(["[variables]", *variables, model, *spans])

"""The trusses of Stocki (1999) as study files. Units: kN and cm."""

from collections.abc import Iterable, Sequence
from itertools import combinations

_BY_FORM = '[surrogate]\nkind = "none"\n[reliability]\nmethod = "form"\n'
_CANTILEVER_BARS = ((1, 3), (3, 5), (2, 4), (4, 5), (1, 4), (2, 3), (3, 4))
CANTILEVER_AREAS = (15.0, 15.0, 15.0, 15.0, 10.0, 10.0, 8.0)


def cantilever(
    *,
    areas: Sequence[float] = CANTILEVER_AREAS,
    random_areas: int = 7,
    area_law: str = "lognormal",
    load_law: str = "gumbel",
    analysis: str = "nonlinear = true",
) -> str:
    """Seven bars with a limit on the deflection of the tip. Areas after the first `random_areas` are fixed."""
    numbered = list(enumerate(areas, 1))
    pairs = [[f"A{i}", f"A{j}", 0.8] for i, j in (*combinations(range(1, 5), 2), (5, 6)) if j <= random_areas]
    return f"""
[constants]
{_lines(f"A{i} = {area}" for i, area in numbered[random_areas:])}
[variables]
{_lines(f'A{i} = {{ dist = "{area_law}", mean = {area}, cov = 0.1 }}' for i, area in numbered[:random_areas])}
load = {{ dist = "{load_law}", mean = 1, std = 0.2 }}
[correlation]
pairs = {pairs}
[models.truss]
kind = "truss"
{analysis}
modulus = 21000
nodes = {{ N1 = [0, 120], N2 = [0, 0], N3 = [400, 60], N4 = [400, 0], N5 = [800, 0] }}
supports = {{ N1 = "xy", N2 = "xy" }}
loads = {{ N4 = [0, "-10 * load"], N5 = [0, "-10 * load"] }}
outputs.tip = {{ quantity = "displacement", nodes = "N5", direction = "y" }}
[models.truss.bars]
{_lines(f'B{k} = {{ nodes = ["N{i}", "N{j}"], area = "A{k}" }}' for k, (i, j) in enumerate(_CANTILEVER_BARS, 1))}
[limit_states]
deflection = "1 - abs(tip) / 4"
{_BY_FORM}"""


def priced_cantilever() -> str:
    """The same bars, with their areas, the scatter of their yield stress and the place of the post to be chosen."""
    bars = range(1, 8)
    groups = (
        f'B{k} = {{ nodes = ["N{i}", "N{j}"], area = "A{k}", yield_stress = "fy{k}", inertia = "{_angle(f"A{k}")}" }}'
        for k, (i, j) in enumerate(_CANTILEVER_BARS, 1)
    )
    return f"""
[design]
{_lines(f"area{k} = {{ lower = 4, upper = 35, start = 10 }}" for k in bars)}
{_lines(f"s{k} = {{ lower = 1, upper = 4, start = 3 }}" for k in bars)}
post = {{ lower = 300, upper = 500, start = 400 }}
[variables]
{_lines(f'A{k} = {{ dist = "lognormal", mean = "area{k}", cov = 0.05 }}' for k in bars)}
{_lines(f'fy{k} = {{ dist = "lognormal", mean = 30, std = "s{k}" }}' for k in bars)}
a = {{ dist = "normal", mean = "post", std = 2 }}
y4 = {{ dist = "normal", mean = 0, std = 2 }}
x5 = {{ dist = "normal", mean = 800, std = 2 }}
y5 = {{ dist = "normal", mean = 0, std = 2 }}
E = {{ dist = "lognormal", mean = 21000, std = 1050 }}
load = {{ dist = "gumbel", mean = 1, std = 0.2 }}
[formulas]
cost = "{" + ".join(f"volume{k} * (1 + 0.1 * (4 - s{k}) / 3)" for k in bars)}"
[models.truss]
kind = "truss"
modulus = "E"
nodes = {{ N1 = [0, 120], N2 = [0, 0], N3 = ["a", "120 * (1 - a / 800)"], N4 = ["a", "y4"], N5 = ["x5", "y5"] }}
supports = {{ N1 = "xy", N2 = "xy" }}
loads = {{ N4 = [0, "-10 * load"], N5 = [0, "-10 * load"] }}
[models.truss.bars]
{_lines(groups)}
[models.truss.outputs]
{_lines(f'volume{k} = {{ quantity = "volume", bars = "B{k}" }}' for k in bars)}
{_lines(f'use{k} = {{ quantity = "utilisation", bars = "B{k}" }}' for k in bars)}
stress7 = {{ quantity = "stress", bars = "B7" }}
[limit_states]
bar7_in_tension = "1 - stress7 / fy7"
{_lines(f'bar{k} = {{ g = "1 - use{k}", target_beta = 4.2 }}' for k in bars)}
[optimise]
minimise = "cost"
starts = 1
{_BY_FORM}"""


def column(areas: Sequence[float], widths: Sequence[float], heights: Sequence[float]) -> str:
    """Forty bars in 13 groups, between eight pairs of nodes that keep both symmetries when they are out of place."""
    levels = [(j, "-") for j in (1, 2, 3, 4)] + [(j, "+") for j in (4, 3, 2, 1)]
    nodes = (
        f'{side}{level} = ["{sign}b{j}", "750 {up} h{j}"]'
        for level, (j, up) in enumerate(levels)
        for side, sign in (("L", "-"), ("R", ""))
    )
    ends = {k: list[list[str]]() for k in range(1, 14)}
    ends[1] = [["foot", "L0"], ["foot", "R0"], ["head", "L7"], ["head", "R7"]]
    for low in range(7):
        inward, high = min(low, 6 - low), low + 1
        ends[2 + inward] += [[f"L{low}", f"L{high}"], [f"R{low}", f"R{high}"]]
        ends[6 + inward] += [[f"L{low}", f"R{high}"], [f"R{low}", f"L{high}"]]
    for level, (j, _) in enumerate(levels):
        ends[9 + j].append([f"L{level}", f"R{level}"])
    checked = range(1, 10)
    return f"""
[variables]
{_lines(f'A{k} = {{ dist = "lognormal", mean = {area}, cov = 0.05 }}' for k, area in enumerate(areas, 1))}
{_lines(f'b{j} = {{ dist = "normal", mean = {width}, std = 2 }}' for j, width in enumerate(widths, 1))}
{_lines(f'h{j} = {{ dist = "normal", mean = {height}, std = 2 }}' for j, height in enumerate(heights, 1))}
H = {{ dist = "normal", mean = 1500, std = 2 }}
E = {{ dist = "lognormal", mean = 21000, std = 1050 }}
fy = {{ dist = "lognormal", mean = 30, std = 3 }}
load = {{ dist = "gumbel", mean = 1, std = 0.2 }}
[models.column]
kind = "truss"
nonlinear = true
modulus = "E"
yield_stress = "fy"
supports = {{ foot = "xy", head = "x" }}
loads = {{ head = [0, "-200 * load"] }}
[models.column.nodes]
foot = [0, 0]
head = [0, "H"]
{_lines(nodes)}
[models.column.bars]
{_lines(f'G{k} = {{ nodes = {pairs}, area = "A{k}", inertia = "{_angle(f"A{k}")}" }}' for k, pairs in ends.items())}
[models.column.outputs]
volume = {{ quantity = "volume" }}
load_factor = {{ quantity = "critical_load_factor" }}
{_lines(f'use{k} = {{ quantity = "utilisation", bars = "G{k}", reduce = "max" }}' for k in checked)}
[limit_states]
{_lines(f'group{k} = "1 - use{k}"' for k in checked)}
stability = "load_factor - 1"
{_BY_FORM}"""


def _angle(area: str) -> str:
    """The least inertia of an equal angle. The fit ends at an area of 4, below which the shape is kept."""
    return f"where({area} > 4, 0.192 * {area}**2 + 1.261 * {area} - 6.781, 1.335 * ({area} / 4)**2)"


def _lines(lines: Iterable[str]) -> str:
    return "\n".join(lines)

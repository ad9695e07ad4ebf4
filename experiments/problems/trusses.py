"""Trusses as arrays, for checks of the solver itself."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from betasurf_fe_adapters.structures.truss.bars import Strain
from betasurf_fe_adapters.structures.truss.layout import AXES, Truss, TrussValues
from betasurf_fe_adapters.structures.truss.model import TrussModel
from betasurf_fe_adapters.structures.truss.outputs import TrussOutput
from betasurf_fe_adapters.structures.truss.stable_path import Control
from betasurf_surrogates.protocols import Array


@dataclass(frozen=True)
class Specimen:
    """Nodes and bars are named by their numbers, from 1."""

    truss: Truss
    values: TrussValues

    @classmethod
    def of(
        cls, bars: Sequence[Sequence[int]], supports: Mapping[int, str], *arrays: Array | float
    ) -> "Specimen":
        """`arrays` are those of `TrussValues` for one run; a single number stands for all bars."""
        count, dim = np.shape(arrays[0])
        fixed = np.array(
            [[axis in supports.get(node + 1, "") for axis in AXES[:dim]] for node in range(count)]
        )
        names = [tuple(str(number + 1) for number in range(size)) for size in (count, len(bars))]
        truss = Truss(names[0], names[1], np.array(bars) - 1, fixed)
        values = truss.broadcast(TrussValues(*(np.asarray(array) for array in arrays)), 1)
        return cls(truss, TrussValues(*(array[0].copy() for array in values)))

    def model(
        self,
        outputs: Mapping[str, TrussOutput],
        changes: Mapping[str, Mapping[str, Array]] | None = None,
        *,
        strain: Strain = "green",
        control: Control = "newton",
    ) -> TrussModel:
        """Each input is zero at the specimen, and adds its multiple of `changes[input][array's name]`."""
        changes = changes or {"load": {"loads": self.values.loads}}
        values = _Changed(self.values, changes)
        return TrussModel(self.truss, list(changes), values, outputs, "", strain=strain, control=control)


@dataclass(frozen=True)
class _Changed:
    values: TrussValues
    changes: Mapping[str, Mapping[str, Array]]

    def __call__(self, x: Mapping[str, Array]) -> TrussValues:
        arrays = self.values._asdict()
        for name, change in self.changes.items():
            for key, direction in change.items():
                arrays[key] = arrays[key] + np.multiply.outer(x[name], direction)
        return TrussValues(**arrays)


def at(shape: tuple[int, ...], place: Any, amount: float = 1.0) -> Array:
    """Zeros, with `amount` at this index."""
    array = np.zeros(shape)
    array[place] = amount
    return array


def two_bars(half_span: float, height: float, load: float = 1.0) -> Specimen:
    """The von Mises truss."""
    nodes = np.array([[-half_span, 0], [half_span, 0], [0, height]])
    return Specimen.of([(1, 3), (2, 3)], {1: "xy", 2: "xy"}, nodes, 10, 21000, at((3, 2), (2, 1), -load))


def star_dome(
    *,
    size: float = 1,
    radius: float = 25,
    areas: Sequence[float] = (1, 1, 1),
    modulus: float = 1e4,
    apex_load: float = 1,
    ring_load: float = 0,
) -> Specimen:
    """24 bars in three groups: from the apex, round the ring, and down to the supports."""
    angles = np.radians(60 * np.arange(6))
    ring = [[radius * np.cos(a), radius * np.sin(a), 6.216 * size] for a in angles]
    feet = [[50 * size * np.cos(a), 50 * size * np.sin(a), 0] for a in angles + np.pi / 6]
    bars = [(1, 2 + i) for i in range(6)] + [(2 + i, 2 + (i + 1) % 6) for i in range(6)]
    bars += [(2 + i, 8 + (i - side) % 6) for i in range(6) for side in (0, 1)]
    loads = np.zeros((13, 3))
    loads[:7, 2] = [-apex_load, *[-ring_load] * 6]
    nodes, held = np.array([[0, 0, 8.216 * size], *ring, *feet]), dict.fromkeys(range(8, 14), "xyz")
    return Specimen.of(bars, held, nodes, np.repeat(areas, [6, 6, 12]), modulus, loads)


def cantilever() -> Specimen:
    nodes = np.array([[0, 120], [0, 0], [400, 60], [400, 0], [800, 0]])
    bars = [(1, 3), (3, 5), (2, 4), (4, 5), (1, 4), (2, 3), (3, 4)]
    areas, loads = np.array([15, 15, 15, 15, 10, 10, 8]), at((5, 2), np.s_[3:, 1], -10)
    return Specimen.of(bars, {1: "xy", 2: "xy"}, nodes, areas, 21000, loads)


def column(areas: Sequence[float], half_widths: Sequence[float], heights: Sequence[float]) -> Specimen:
    """40 bars in 13 groups, between eight pairs of nodes that lie `heights` below and above the middle."""
    levels = [
        *zip(half_widths, -np.array(heights), strict=True),
        *zip(half_widths[::-1], heights[::-1], strict=True),
    ]
    nodes = np.array([[0, 0], [0, 1500], *([side * b, 750 + h] for b, h in levels for side in (-1, 1))])
    members = [(1, 3, 0), (1, 4, 0), (2, 17, 0), (2, 18, 0)]
    for panel, left in enumerate(range(3, 17, 2)):
        group = min(panel, 6 - panel)
        members += [(left, left + 2, 1 + group), (left + 1, left + 3, 1 + group)]
        members += [(left, left + 3, 5 + group), (left + 1, left + 2, 5 + group)]
    members += [(3 + 2 * pair, 4 + 2 * pair, 9 + min(pair, 7 - pair)) for pair in range(8)]
    of_bars, loads = np.array([areas[member[2]] for member in members]), at((18, 2), (1, 1), -200)
    return Specimen.of([member[:2] for member in members], {1: "xy", 2: "x"}, nodes, of_bars, 21000, loads)


def roof(bays: int) -> Specimen:
    """A double-layer grid of 8 bays² bars on a shallow cap of 50 m, pinned all round. Units: kN and m."""
    upper = {(2 * i, 2 * j): 0.0 for i in range(bays + 1) for j in range(bays + 1)}
    places = upper | {(2 * i + 1, 2 * j + 1): -0.5 for i in range(bays) for j in range(bays)}
    number = {place: index + 1 for index, place in enumerate(places)}
    ways = (2, 0), (0, 2), (1, 1), (1, -1)
    bars = [
        (number[i, j], number[i + a, j + b]) for i, j in places for a, b in ways if (i + a, j + b) in places
    ]
    plan = np.array(list(places)) / bays - 1
    nodes = np.column_stack([25 * plan, 3 * (1 - plan**2).prod(axis=1) + list(places.values())])
    held = {number[place]: "xyz" for place in upper if {0, 2 * bays} & set(place)}
    loads = at(nodes.shape, np.s_[: len(upper), 2], -1.5 * (50 / bays) ** 2)
    return Specimen.of(bars, held, nodes, 0.03 / bays, 2.1e8, loads)


def girder() -> tuple[Specimen, dict[str, dict[str, Array]]]:
    """The plane truss of 23 bars with no sections or loads, and the ten inputs that give them."""
    bars = [(i, i + 2) for i in range(1, 12)] + [(i, i + 1) for i in range(1, 13)]
    nodes = np.array([[2 * i, 2 * (i % 2)] for i in range(13)])
    groups = {"1": at((23,), np.s_[:11]), "2": at((23,), np.s_[11:])}
    inputs = {
        f"{symbol}{number}": {key: group}
        for symbol, key in (("E", "moduli"), ("A", "areas"))
        for number, group in groups.items()
    }
    inputs |= {f"P{i}": {"loads": at((13, 2), (2 * i - 1, 1), -1)} for i in range(1, 7)}
    return Specimen.of(bars, {1: "xy", 13: "y"}, nodes, 0, 0, np.zeros((13, 2))), inputs

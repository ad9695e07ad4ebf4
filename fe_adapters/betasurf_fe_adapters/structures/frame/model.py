"""A frame as a model: named inputs in, named outputs out."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from betasurf_fe_adapters.runs.model import Outcome, Reading
from betasurf_fe_adapters.structures.drawing import Drawing
from betasurf_fe_adapters.structures.frame import sketches
from betasurf_fe_adapters.structures.frame.elastic import Response
from betasurf_fe_adapters.structures.frame.envelopes import load_domain
from betasurf_fe_adapters.structures.frame.exchange import mechanisms
from betasurf_fe_adapters.structures.frame.layout import Frame, FrameValues, faults
from betasurf_fe_adapters.structures.frame.modes import Mode, mode_multiplier, neighbours, worst_modes
from betasurf_fe_adapters.structures.frame.outputs import FrameOutput, read
from betasurf_fe_adapters.structures.frame.statics import split_forces
from betasurf_fe_adapters.structures.frame.strength import (
    GREATEST_MULTIPLIER,
    Multiplier,
    Strength,
    collapse_domain,
    domains_of,
)
from betasurf_fe_adapters.structures.frame.yielding import impossible_sections
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.errors import InputError
from betasurf_surrogates.protocols import Array, Indices, Mask

_NUMBERS_PER_CHUNK = 300_000
_MOST_CORNERS = 256
_MOST_FOR_MILLIONS = 100


class FrameModel:
    """A frame whose numbers come from `values`, a picklable function of {input name: (n,) array}.

    Every sample's search starts from the optimum at the `typical` inputs, so that none depends on another.
    """

    def __init__(
        self,
        frame: Frame,
        values: Callable[[Mapping[str, Array]], Sequence[Array]],
        outputs: Mapping[str, FrameOutput],
        typical: Mapping[str, float],
        fingerprint: str,
    ) -> None:
        self.frame, self.fingerprint = frame, fingerprint
        self.inputs, self.outputs = tuple(typical), tuple(outputs)
        self.multipliers: dict[str, Multiplier] = {
            name: output for name, output in outputs.items() if isinstance(output, str)
        }
        self._values, self._outputs = values, dict(outputs)
        if "limit_multiplier" in outputs.values():
            _check_corners(frame)
        given = self._checked(typical)
        self._redundancy = split_forces(frame, given.coordinates[0])
        strength = Strength(Response(frame, self._redundancy, given))
        domains = {domain for each in self.multipliers.values() for domain in domains_of(frame, each)}
        self._starts = {domain: strength.start(domain) for domain in domains}

    def __repr__(self) -> str:
        return f"FrameModel({self.frame}, outputs={self.outputs})"

    @property
    def size(self) -> int:
        """About how many numbers one sample needs at a time."""
        frame, redundants = self.frame, len(self._redundancy.redundant)
        stresses = 1 if frame.interaction == "none" else 3
        crossings = sum(math.comb(len(group), 2) for group in load_domain(frame.cases))
        at_ends = len(frame.members) * (3 * len(frame.cases) + 4) * stresses
        return at_ends + 3 * len(frame.loaded) * (1 + crossings) * stresses**2 + 2 * redundants**2

    def is_laborious(self, outputs: Sequence[str]) -> bool:
        programmes = sum(
            len(domains_of(self.frame, self.multipliers[name]))
            for name in outputs
            if name in self.multipliers
        )
        return self.size * (0.2 + programmes) > _MOST_FOR_MILLIONS

    def validate(self, x: Mapping[str, float]) -> None:
        """Raise InputError if the frame has no answer at `x`, a point where it must have one."""
        reading = self.run(x, Path())
        if reading.outcome is not Outcome.FINISHED:
            raise InputError(reading.message)
        for name in self.multipliers:
            if reading.outputs[name] >= GREATEST_MULTIPLIER:
                raise InputError.of("frame_solver.never_fails", output=name)

    def run(self, x: Mapping[str, float], folder: Path) -> Reading:
        try:
            self._checked(x)
        except InputError as fault:
            return Reading(Outcome.CRASHED, message=fault.diagnostic)
        outputs = {name: float(values[0]) for name, values in self.evaluate(self._row(x)).items()}
        if not np.isfinite(list(outputs.values())).all():
            return Reading(Outcome.CRASHED, message=Diagnostic("frame_solver.mechanism_at_point"))
        return Reading(Outcome.FINISHED, outputs)

    def evaluate(self, x: Array, outputs: Sequence[str] | None = None) -> dict[str, Array]:
        """These outputs, by default all, at each row of the (n, d) array `x`. NaN where there is no answer."""
        results = {name: np.full(len(x), np.nan) for name in outputs or self.outputs}
        for rows, strength in self._analysed(x):
            for name, values in results.items():
                output = self._outputs[name]
                values[rows] = (
                    strength.multiplier(output, self._starts)
                    if isinstance(output, str)
                    else read(strength.response, output)
                )
        return results

    def modes(self, x: Array, output: str) -> list[Mode]:
        """The worst mechanisms and the worst single sections at the rows of `x`, in their order, with repeats."""
        multiplier = self.multipliers[output]
        return [mode for _, each in self._analysed(x) for mode in worst_modes(each, multiplier, self._starts)]

    def neighbours(self, x: Array, mode: Mode) -> list[Mode]:
        """Modes much like this one at the one row of `x`, which it may hide by governing in their place."""
        return [other for _, strength in self._analysed(x) for other in neighbours(strength, mode)]

    def mode_multipliers(self, x: Array, modes: Sequence[Mode]) -> Array:
        """(n, modes)."""
        multipliers = np.full((len(x), len(modes)), np.nan)
        for rows, strength in self._analysed(x):
            for column, mode in enumerate(modes):
                multipliers[rows, column] = mode_multiplier(strength, mode)
        return multipliers

    def governing_mode(self, x: Mapping[str, float], output: str) -> Mode | None:
        modes = self.modes(self._row(x), output)
        return modes[self.mode_multipliers(self._row(x), modes)[0].argmin()] if modes else None

    def residual_moments(self, x: Mapping[str, float]) -> Array:
        """(members, 2) moments at the members' ends with which the frame shakes down at its multiplier."""
        ((_, strength),) = self._analysed(self._row(x))
        programme = strength.programme(load_domain(self.frame.cases))
        redundants = mechanisms(programme, strength.start(load_domain(self.frame.cases))).static_solution()[0]
        forces = (
            programme.residuals[0] @ redundants[0] * strength.multiplier("shakedown_multiplier", self._starts)
        )
        return np.asarray(forces.reshape(-1, 3)[:, 1:])

    def drawings(self, x: Mapping[str, float], outputs: Sequence[str] | None = None) -> list[Drawing]:
        """The frame at `x`, its elastic shape, and the mode that governs each of these multipliers."""
        drawings: list[Drawing] = []
        for _, strength in self._analysed(self._row(x)):
            drawings += [sketches.structure(strength.response), sketches.deformed(strength.response)]
            for name in outputs or self.outputs:
                if name in self.multipliers and (mode := self.governing_mode(x, name)):
                    caption = f"What governs {name}: {mode.kind}, in {', '.join(mode.places(self.frame))}."
                    drawings.append(sketches.mechanism(strength.response, mode, caption))
        return drawings

    def _row(self, x: Mapping[str, float]) -> Array:
        return np.array([[x[name] for name in self.inputs]], dtype=float)

    def _given(self, x: Array) -> FrameValues:
        arrays = self._values(dict(zip(self.inputs, x.T, strict=True)))
        return FrameValues._make(each[:1] if (each[1:] == each[:1]).all() else each for each in arrays)

    def _faults(self, given: FrameValues) -> list[tuple[str, tuple[str, ...], Mask]]:
        with np.errstate(all="ignore"):
            odd = impossible_sections(given, self.frame.interaction) if self.multipliers else {}
            return faults(self.frame, given) + [(code, self.frame.members, at) for code, at in odd.items()]

    def _checked(self, x: Mapping[str, float]) -> FrameValues:
        given = self._given(self._row(x))
        for code, names, where in self._faults(given):
            if where.any():
                raise InputError.of(code, name=names[where[0].argmax()])
        return given

    def _analysed(self, x: Array) -> Iterator[tuple[Indices, Strength]]:
        """In chunks, without the rows that have no answer."""
        step = max(1, _NUMBERS_PER_CHUNK // self.size)
        for start in range(0, len(x), step):
            yield from self._sound_part(x, np.arange(start, min(start + step, len(x))))

    def _sound_part(self, x: Array, rows: Indices) -> Iterator[tuple[Indices, Strength]]:
        given, sound = self._given(x[rows]), np.ones(len(rows), dtype=bool)
        for _, _, where in self._faults(given):
            if where.any():
                sound &= ~where.any(axis=1)
        if sound.all():
            try:
                response = Response(self.frame, self._redundancy, given)
            except np.linalg.LinAlgError:
                for half in np.array_split(rows, 2) if len(rows) > 1 else ():
                    yield from self._sound_part(x, half)
                return
            sound &= response.statics.is_sound
        if sound.all():
            yield rows, Strength(response)
        elif sound.any():
            yield from self._sound_part(x, rows[sound])


def _check_corners(frame: Frame) -> None:
    if (count := math.prod(len(group) for group in collapse_domain(frame))) > _MOST_CORNERS:
        raise InputError.of("frame_solver.too_many_combinations", count=count, most=_MOST_CORNERS)

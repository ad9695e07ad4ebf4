"""The indices and statistics of one design after another, each analysis starting where the last one ended."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache, lru_cache

import numpy as np

from betasurf_reliability.limit_state import StandardLimitState
from betasurf_reliability.method_table import method_named
from betasurf_reliability.optimisation.indices.equivalent_plane import system_beta
from betasurf_reliability.optimisation.indices.modes import TrackedMode
from betasurf_reliability.optimisation.indices.tracking import Tracker
from betasurf_reliability.optimisation.indices.verification import Verification
from betasurf_reliability.optimisation.problem import DesignProblem, Measure, Situation
from betasurf_reliability.result import ReliabilityResult, probability_of
from betasurf_surrogates.doe.sobol_sequence import SobolNormals
from betasurf_surrogates.errors import InputError
from betasurf_surrogates.protocols import Array, Linearisable, Seed

_RADIUS = 10.0
_SAMPLES = 4096
_DESIGNS_KEPT = 4096
_RIVALS_WITHIN = 1.0
_RIVALS_AT_ONCE = 4


@dataclass
class _State:
    """What is known of one design. `situation` is None where the inputs cannot be formed."""

    situation: Situation | None
    modes: dict[str, list[TrackedMode]] = field(default_factory=dict)
    at_probes: dict[str, Array] = field(default_factory=dict)
    physical: dict[bytes, Array] = field(default_factory=dict)  # of the probes
    betas: dict[str, float] = field(default_factory=dict)
    moments: dict[str, dict[str, float]] = field(default_factory=dict)
    analysed: bool = False


@dataclass(frozen=True)
class _Calibration:
    """The line that takes the quick index to the verified one, through the last design verified."""

    quick: float = 0.0
    verified: float = 0.0
    gain: float = 1.0

    def __call__(self, quick: Array) -> Array:
        return self.verified + self.gain * (quick - self.quick)


class DesignAnalysis:
    """Beta by `method`, and measures, at any design. What cannot be computed there is None or NaN.

    Under "form" the design points are followed by local searches, and an index beyond ±10 is extrapolated.
    `verify` makes the full analysis, and the later answers learn from it. Other methods, and the statistics of
    outputs, use the same random numbers at every design.
    """

    def __init__(
        self, problem: DesignProblem, *, method: str = "form", tolerance: float = 0.05, seed: Seed = 0
    ) -> None:
        self._is_form = method_named(method).is_form
        self.problem = problem
        self.analyses = 0
        """How many designs had their reliability analysed."""
        self.refusal: InputError | None = None
        """Why the first design that could not be formed was refused."""
        self.priced = [
            name for each in problem.measures for kind, name in each.figures if kind in ("pf", "beta")
        ]
        """The limit states and systems whose index a measure uses."""
        self.subjects = tuple(dict.fromkeys([*problem.targets, *self.priced]))
        """The limit states and systems whose index has a say."""
        self.is_linearisable = False
        """Whether a limit state that was analysed is on a solver that gives its derivatives."""
        self._method = method
        self._tolerance = tolerance
        self._seed = seed if isinstance(seed, int) else int(np.random.default_rng(seed).integers(2**32))
        self._radius = max([_RADIUS, *(abs(target) + 2 for target in problem.targets.values())])
        self._trackers: dict[str, Tracker] = {}
        self._calibrations: dict[str, _Calibration] = {}
        self._states = lru_cache(_DESIGNS_KEPT)(self._new_state)

    @property
    def noise_distance(self) -> float:
        """How much noise or rounding in the limit states moves an index."""
        return max((tracker.noise_distance or 0.0 for tracker in self._trackers.values()), default=0.0)

    def betas(self, design: Array) -> dict[str, float | None]:
        """The index of each target. It is infinite where sampling saw nothing fail, or everything."""
        betas = {name: self._beta(name, design, None) for name in self.problem.targets}
        return {name: None if math.isnan(beta) else beta for name, beta in betas.items()}

    def measure(self, measure: Measure, design: Array, *, beside: Array | None = None) -> float:
        """With `beside`, a design very close by, the indices follow from its design points with no search."""
        figures = {
            (kind, subject): self._figure(kind, subject, design, beside) for kind, subject in measure.figures
        }
        with np.errstate(all="ignore"):
            return float(measure.function(np.asarray(design, dtype=float), figures))

    def mode_betas(self, name: str, design: Array, *, beside: Array | None = None) -> Array:
        """The quick index of each design point that is followed, or the single one of a system."""
        return self._calibrations.get(name, _Calibration())(self._quick(name, design, beside))

    def has_unreliable_slopes(self, design: Array) -> bool:
        """Whether a solver's structure fails there with no design point found, so that slopes can point anywhere."""
        self.betas(design)
        modes = [mode for each in self._state(design).modes.values() for mode in each]
        return self.is_linearisable and any(mode.remote and mode.beta < 0 for mode in modes)

    def verify(
        self, design: Array, *, method: str | None = None, thorough: bool = True
    ) -> dict[str, ReliabilityResult]:
        """The full analysis of each subject. Afterwards the quick indices agree with it at this design."""
        verification = self._verification(design, thorough)
        method = method or self._method
        results = {name: verification.result(name, method, self._tolerance) for name in self.subjects}
        self._adopt(design, verification)
        for name, result in results.items():
            self._calibrate(name, float(self._quick(name, design, None).min()), result.signed_index)
        return results

    def find_modes(self, design: Array, *, thorough: bool = True) -> bool:
        """Search for design points that are not yet followed. True if there was one."""
        return self._adopt(design, self._verification(design, thorough))

    def _verification(self, design: Array, thorough: bool) -> Verification:
        if (situation := self._state(design).situation) is None:
            raise self.refusal or InputError.of("optimiser.no_analysis")
        return Verification(situation, self.problem.systems, thorough=thorough, seed=self._seed)

    def _adopt(self, design: Array, verification: Verification) -> bool:
        adopted = False
        for name in dict.fromkeys(part for each in self.subjects for cut in self._cuts(each) for part in cut):
            known, points = self._modes(name, self._state(design)), verification.form((name,)).design_points
            rivals = [p for p in points if abs(p.beta) < abs(points[0].beta) + _RIVALS_WITHIN]
            adopted |= bool(known) and self._trackers[name].adopt(rivals[:_RIVALS_AT_ONCE], known)
        if adopted:
            self._states.cache_clear()
        return adopted

    def _calibrate(self, name: str, quick: float, verified: float) -> None:
        last = self._calibrations.pop(name, None)
        if not (abs(quick) < self._radius and math.isfinite(verified)):
            return
        gain = last.gain if last else 1.0
        if last and abs(quick - last.quick) > 0.1:  # a shorter secant would measure sampling noise
            gain = min(max((verified - last.verified) / (quick - last.quick), 0.3), 3.0)
        self._calibrations[name] = _Calibration(quick, verified, gain)

    def _state(self, design: Array) -> _State:
        return self._states(np.asarray(design, dtype=float).tobytes())

    def _new_state(self, key: bytes) -> _State:
        try:
            with np.errstate(all="ignore"):
                return _State(self.problem.at(np.frombuffer(key).copy()))
        except InputError as error:
            self.refusal = self.refusal or error
            return _State(None)

    def _count(self, state: _State) -> None:
        self.analyses += not state.analysed
        state.analysed = True

    def _cuts(self, name: str) -> tuple[tuple[str, ...], ...]:
        return self.problem.systems.get(name, ((name,),))

    def _figure(self, kind: str, subject: str, design: Array, beside: Array | None) -> float:
        if kind in ("mean", "std"):
            return self._moments(subject, self._state(design))[kind]
        beta = self._beta(subject, design, beside)
        return beta if kind == "beta" else probability_of(beta)

    def _beta(self, name: str, design: Array, beside: Array | None) -> float:
        if self._is_form:
            return float(self.mode_betas(name, design, beside=beside).min())
        state = self._state(design)
        if state.situation and name not in state.betas:
            self._count(state)
            result = self._verification(design, False).result(name, self._method, self._tolerance)
            state.betas[name] = result.signed_index
        return state.betas.get(name, math.nan)

    def _quick(self, name: str, design: Array, beside: Array | None) -> Array:
        here = self._state(design)
        base = here if beside is None else self._state(beside)
        betas = {part: self._moved(part, base, here) for cut in self._cuts(name) for part in cut}
        if name not in self.problem.systems:
            return betas[name]
        if any(np.isnan(each).any() for each in betas.values()):
            return np.array([math.nan])
        nearest = {part: int(each.argmin()) for part, each in betas.items()}
        planes = {part: (float(betas[part][i]), base.modes[part][i].alpha) for part, i in nearest.items()}
        return np.array([system_beta([planes[part] for part in cut] for cut in self._cuts(name))])

    def _moved(self, name: str, base: _State, here: _State) -> Array:
        """The indices of the modes of `base`, carried over to `here` at fixed points of standard space."""
        if here.situation is None or not (modes := self._modes(name, base)):
            return np.array([math.nan])
        betas = np.array([mode.beta for mode in modes])
        if here is base:
            return betas
        if name not in base.at_probes:
            base.at_probes[name] = _responses(modes, base, base, name)
        with np.errstate(invalid="ignore"):
            return np.asarray(betas + (_responses(modes, base, here, name) - base.at_probes[name]))

    def _modes(self, name: str, state: _State) -> list[TrackedMode]:
        if state.situation and name not in state.modes:
            self._count(state)
            if name not in self._trackers:
                self._trackers[name] = Tracker(self._radius, self._seed)
            limit_state = _limit_state(state, name)
            self.is_linearisable |= limit_state.is_linearisable
            state.modes[name] = self._trackers[name].modes(limit_state)
        return state.modes.get(name, [])

    def _moments(self, name: str, state: _State) -> Mapping[str, float]:
        if state.situation and name not in state.moments:
            inputs = state.situation.inputs
            with np.errstate(all="ignore"):
                values = state.situation.outputs[name](
                    inputs.to_physical(_sample(inputs.dimension, self._seed))
                )
                state.moments[name] = {"mean": float(np.mean(values)), "std": float(np.std(values))}
        return state.moments.get(name, {"mean": math.nan, "std": math.nan})


def _limit_state(state: _State, name: str) -> StandardLimitState:
    assert state.situation is not None
    return StandardLimitState(state.situation.limit_states[name], state.situation.inputs)


def _responses(modes: list[TrackedMode], base: _State, here: _State, name: str) -> Array:
    """A solver's derivatives at the design points of `base` spare the runs at a design beside it."""
    before, now = _limit_state(base, name), _limit_state(here, name)

    def to_first_order(u: Array) -> Array:
        assert isinstance(now.g, Linearisable)
        assert isinstance(before.g, Linearisable)
        if (key := u.tobytes()) not in base.physical:
            base.physical[key] = before.inputs.to_physical(u)
        values = now.g.beside(now.inputs.to_physical(u), before.g, base.physical[key])
        return values if np.isfinite(values).all() else now(u)

    return np.array(
        [mode.response(to_first_order if now.is_linearisable and not mode.jumps else now) for mode in modes]
    )


@cache
def _sample(dimension: int, seed: int) -> Array:
    """Sobol points with exact first and second moments, so that a linear output has exact statistics."""
    u = SobolNormals(dimension, np.random.default_rng(seed)).take(_SAMPLES)
    u -= u.mean(axis=0)
    return np.asarray(np.linalg.solve(np.linalg.cholesky(u.T @ u / _SAMPLES), u.T).T)

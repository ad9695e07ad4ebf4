"""One model's runs, and the surrogates fitted to them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.spatial.distance import cdist
from sklearn.base import clone

from betasurf_reliability.learning.refit_schedule import RefitSchedule
from betasurf_surrogates.errors import InputError, located
from betasurf_surrogates.fitting.base import Surrogate
from betasurf_surrogates.fitting.runs import chunks, some_rows
from betasurf_surrogates.kriging.boundary import Boundary
from betasurf_surrogates.protocols import Array, Indices, Mask
from betasurf_surrogates.training import TrainingSet

_RUNS_JUDGED = 6
_RUNS_SCREENED = 2000
_DISTANCES_AT_ONCE = 4_000_000
_WORST_MISS = 5.0  # in standard deviations; one surprise must not outweigh everything
_BESIDE = 0.15  # in standard deviations of the runs


@dataclass(frozen=True, eq=False)
class FittedNode:
    """Stands in for a model. `features` maps the random inputs to the runs' columns, called `names`.

    `prototypes` holds an unfitted surrogate for each output. Fits are remembered by the number of runs, and
    shared with every emulator derived from this one.
    """

    names: Sequence[str]
    features: Callable[[Array], Array]
    prototypes: Mapping[str, Surrogate]
    runs: TrainingSet
    pace: RefitSchedule | None = None  # None trusts the surrogates' own error estimates
    _fits: dict[tuple[str, int], Surrogate] = field(default_factory=dict)
    _boundaries: dict[tuple[str, int], Boundary] = field(default_factory=dict)
    _misses: dict[tuple[str, int], Array] = field(default_factory=dict)
    _censored: list[Self] = field(default_factory=list)

    @classmethod
    def of_fit(
        cls, names: Sequence[str], features: Callable[[Array], Array], output: str, fit: Surrogate
    ) -> Self:
        """Around a surrogate whose runs are not at hand."""
        return cls(
            names, features, {}, TrainingSet.of(np.empty((0, len(names))), {output: np.empty(0)})
        ).using({output: fit})

    def using(self, fits: Mapping[str, Surrogate]) -> Self:
        """With these surrogates, which are fitted to all the runs."""
        held = {(output, len(self.runs)): fit for output, fit in fits.items()}
        return replace(self, prototypes={**self.prototypes, **fits}, _fits=held, _misses={}, _censored=[])

    def refitted_by(self, prototype: Surrogate) -> Self:
        return replace(
            self, prototypes=dict.fromkeys(self.prototypes, prototype), pace=None, _fits={}, _misses={}
        )

    def told(self, runs: TrainingSet) -> Self:
        """With all the runs made so far."""
        if runs.starts_with(self.runs):
            return replace(self, runs=runs)
        return replace(self, runs=runs, _fits={}, _boundaries={}, _misses={})

    def with_collapses(self, marked: Mask) -> Self:
        """With the marked runs counted as collapses, and their outputs left out of the fits."""
        outputs = {name: np.where(marked, np.nan, values) for name, values in self.runs.outputs.items()}
        runs = TrainingSet(self.runs.x, outputs, self.runs.collapsed | marked)
        previous = self._censored or [replace(self, _fits={}, _boundaries={}, _misses={}, _censored=[])]
        self._censored[:] = [previous[0].told(runs)]
        return self._censored[0]

    def earlier(self) -> Self:
        """As it was at the last checkpoint."""
        return self.after((self.pace or RefitSchedule()).previous(len(self.runs)))

    def after(self, count: int) -> Self:
        return replace(self, runs=self.runs.first(max(0, count)))

    def known_runs(self, output: str) -> tuple[Array, Array]:
        """The points and values that a surrogate of this output is fitted to."""
        known, x, y = self.runs.known(output), self.runs.x, self.runs.outputs[output]
        if known.sum() < 2:
            raise InputError(
                f"output '{output}': only {known.sum()} of {len(known)} runs gave a value. A fit needs more."
            )
        return (x, y) if known.all() else (x[known], y[known])

    def surrogate(self, output: str) -> Surrogate:
        key = output, len(self.runs)
        if key not in self._fits:
            x, y = self.known_runs(output)
            with located(f"output '{output}'"):
                self._fits[key] = clone(self.prototypes[output]).fit(x, y)
        return self._fits[key]

    def distrust(self, output: str) -> float:
        """By how much the latest runs missed their predictions, in the surrogate's own standard deviations."""
        misses, stage = np.empty(0), self
        while self.pace and len(misses) < _RUNS_JUDGED and len(stage.runs) > len(self.names) + 2:
            misses, stage = np.append(misses, stage._latest_misses(output)), stage.earlier()
        return max(1.0, float(np.sqrt(np.mean(misses**2)))) if len(misses) else 1.0

    def boundary(self, output: str) -> Boundary | None:
        """Negative where the structure collapses before it gives this output; None if no run has."""
        known, key = self.runs.known(output), (output, len(self.runs))
        telling = known | self.runs.collapsed
        if key not in self._boundaries and not np.array_equal(telling, known):
            self._boundaries[key] = Boundary(self.runs.x[telling], known[telling])
        return self._boundaries.get(key)

    def gaps(self, output: str, x: Array) -> Mask:
        """Where the model seems unable to answer: all that is nearest to a systematic failure."""
        failed, found = self.systematic_failures(output), np.zeros(len(x), dtype=bool)
        if not failed.any():
            return found
        # Most points are cleared by one of a few other runs, which spares them the search of a large table.
        few = np.union1d(np.flatnonzero(failed), some_rows(len(failed), _RUNS_SCREENED))
        for part in chunks(len(x), 2048):
            features = self.features(x[part])
            near = failed[few[self._distances(features, few).argmin(axis=1)]]
            if len(few) < len(failed):
                near[near] = failed[self._nearest(features[near])[0]]
            found[part] = near
        return found

    def systematic_failures(self, output: str) -> Mask:
        """The failed runs whose nearest neighbour failed too, or that lie beyond all the good runs.

        A failure among good runs, or right beside one, is an accident such as a lost licence. The fit bridges it.
        """
        lone, clustered = self._failures(output)
        return lone | clustered

    def describe_failures(self, output: str) -> str:
        """A sentence on the systematic failures, naming the inputs that set them apart from the good runs."""
        failed, good = self.runs.x[self.systematic_failures(output)], self.runs.x[self.runs.known(output)]
        if not len(failed):
            return ""
        lowest, highest = failed.min(axis=0), failed.max(axis=0)
        below, above = np.mean(good < lowest, axis=0), np.mean(good > highest, axis=0)
        apart = np.maximum(below, above)
        places = [
            f"{self.names[i]} is {'high' if below[i] > above[i] else 'low'} ({lowest[i]:.4g} to {highest[i]:.4g})"
            for i in np.argsort(-apart)[:2]
            if apart[i] >= max(0.7, apart.max() - 0.02)
        ]
        return f"{len(failed)} run(s) failed{' where ' * bool(places)}{' and '.join(places)}."

    def unexplained_failures(self, output: str) -> Array:
        """The runs that failed alone and beyond all good ones. A run beside each would show if that was chance."""
        return np.asarray(self.runs.x[self._failures(output)[0]])

    def distance_to_runs(self, x: Array) -> Array:
        """In standard deviations of the runs."""
        return self._nearest(self.features(x))[1]

    def _failures(self, output: str) -> tuple[Mask, Mask]:
        if output in self._known_failures:
            return self._known_failures[output]
        known = self.runs.known(output)
        failed = ~self.runs.collapsed & ~known
        lone, clustered = failed.copy(), failed.copy()
        if failed.any():
            rows, good = self.runs.x[failed], self.runs.x[known]
            nearest, distances = self._nearest(rows, but=np.flatnonzero(failed))
            clustered[failed] = failed[nearest]
            beyond = (
                (rows < good.min(axis=0, initial=np.inf)) | (rows > good.max(axis=0, initial=-np.inf))
            ).any(axis=1)
            lone[failed] = beyond & (distances > _BESIDE) & ~clustered[failed]
        return self._known_failures.setdefault(output, (lone, clustered))

    @cached_property
    def _known_failures(self) -> dict[str, tuple[Mask, Mask]]:
        return {}

    def _latest_misses(self, output: str) -> Array:
        key = output, len(self.runs)
        if key not in self._misses:
            before = self.earlier()
            new = np.flatnonzero(self.runs.known(output))
            new = new[new >= len(before.runs)]
            try:
                low, predicted, high = before.surrogate(output).band(self.runs.x[new], 1.0)
            except InputError:  # too few runs for this kind of surrogate
                return np.empty(0)
            errors = self.runs.outputs[output][new] - predicted
            allowed = (
                np.where(errors > 0, high - predicted, predicted - low) + 1e-14 * np.abs(predicted) + 1e-300
            )
            self._misses[key] = np.minimum(np.abs(errors), _WORST_MISS * allowed) / allowed
        return self._misses[key]

    def _nearest(self, features: Array, *, but: Indices | None = None) -> tuple[Indices, Array]:
        """Each point's nearest run, other than its entry in `but`, and the distance to it."""
        nearest, least = np.empty(len(features), dtype=np.intp), np.empty(len(features))
        for part in chunks(len(features), max(1, _DISTANCES_AT_ONCE // max(1, len(self.runs)))):
            distances = self._distances(features[part], slice(None))
            if but is not None:
                distances[np.arange(len(distances)), but[part]] = np.inf
            nearest[part], least[part] = distances.argmin(axis=1), distances.min(axis=1)
        return nearest, least

    def _distances(self, features: Array, rows: Indices | slice) -> Array:
        spread, scaled = self._scaled_runs
        return np.asarray(cdist(features / spread, scaled[rows]))

    @cached_property
    def _scaled_runs(self) -> tuple[Array, Array]:
        spread = self.runs.x.std(axis=0)
        spread = np.where(spread > 0, spread, 1.0)
        return spread, self.runs.x / spread

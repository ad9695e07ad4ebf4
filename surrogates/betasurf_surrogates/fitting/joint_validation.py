"""Cross-validating several kinds side by side, and spending no more folds on those that cannot win."""

import numpy as np

from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.fitting.folds import CrossValidation, Folds
from betasurf_surrogates.fitting.runs import is_constant
from betasurf_surrogates.protocols import Array, Progress

_FEWEST_FOLDS, _FEWEST_RUNS = 2, 6  # before a kind is dropped
_TELLING_FOLD = 100  # points, from which one fold is enough for that
_SAME_MISSES = 0.25  # how far two kinds' predictions may lie apart, as a share of their error
_EVEN_MISSES = 0.7  # mean size over RMS, which is 0.8 for normal scatter
_LUCK = 4.0  # over m runs, chance alone seldom makes one RMS error exp(_LUCK / sqrt(m)) times another


class JointValidation:
    """Errors are weighted by `weights`. Of equally good kinds, the first entered wins."""

    def __init__(self, x: Array, y: Array, weights: Array) -> None:
        self.folds = Folds.of(x, y)
        self._y, self._weights = y, weights
        self._opening = 1 if np.count_nonzero(self.folds.labels == 0) >= _TELLING_FOLD else _FEWEST_FOLDS
        self.entries: dict[str, CrossValidation] = {}

    def open(self, progress: Progress) -> None:
        """Only the first folds, so that a kind which enters later can still spare these the rest."""
        for kind in self._unfinished():
            while kind in self._unfinished() and self.entries[kind].folds_done < self._opening:
                self._advance(kind, progress)

    def run(self, progress: Progress) -> None:
        """A dropped kind comes back if the one that beat it goes badly wrong in a later fold."""
        while running := [kind for kind in self._unfinished() if not self._beaten_by(kind)]:
            self._advance(min(running, key=lambda kind: self.entries[kind].folds_done), progress)

    def winner(self) -> str | None:
        return min(self._finished(), key=self.error, default=None)

    def dropped(self) -> dict[str, Diagnostic]:
        """The kinds that did not finish, and why."""
        return {kind: each.refusal for kind, each in self.entries.items() if each.refusal} | {
            kind: Diagnostic(
                "kind_comparison.beaten",
                winner=self._beaten_by(kind),
                folds_done=self.entries[kind].folds_done,
                folds=self.folds.count,
            )
            for kind in self._unfinished()
        }

    def held_out_with_choice(self) -> Array:
        """Each run as predicted by the kind that wins without it and its twins, so that luck cannot flatter."""
        kinds, groups = self._finished(), self.folds.groups
        losses = np.array([np.bincount(groups, np.nan_to_num(self._losses(kind))) for kind in kinds])
        chosen = (losses.sum(axis=1, keepdims=True) - losses).argmin(axis=0)[groups]
        return np.asarray(np.choose(chosen, [self.entries[kind].held_out for kind in kinds]))

    def error(self, kind: str) -> float:
        """The weighted RMS error in the folds done so far."""
        losses = self._losses(kind)
        return float(np.sqrt(np.nansum(losses) / self._weights[~np.isnan(losses)].sum()))

    def q2(self, kind: str) -> float | None:
        return self.q2_of(self.entries[kind].held_out)

    def q2_of(self, held_out: Array) -> float | None:
        return None if is_constant(self._y) else 1 - self._mean_square(held_out) / float(self._y.var())

    def settled_within(self, share: float, progress: Progress) -> bool:
        """Whether the winner's error is below this share of the output's spread. A promise of that is run out."""
        if any(self._is_within(kind, share) for kind in self._unfinished() if self.entries[kind].folds_done):
            self.run(progress)
        return (winner := self.winner()) is not None and self._is_within(winner, share)

    def miss_alike(self, first: str, second: str) -> bool:
        """Whether both kinds miss the same runs by the same amounts, and evenly, as they would miss noise."""
        if first not in self.entries or second not in self.entries:
            return False
        misses = np.array([self.entries[kind].held_out - self._y for kind in (first, second)])
        misses = misses[:, np.isfinite(misses).all(axis=0)]
        if misses.shape[1] < _FEWEST_RUNS:
            return False
        error, apart = np.sqrt(np.mean(misses**2)), np.sqrt(np.mean((misses[0] - misses[1]) ** 2))
        return bool(apart < _SAME_MISSES * error and np.abs(misses).mean() > _EVEN_MISSES * error)

    def _advance(self, kind: str, progress: Progress) -> None:
        progress("comparing surrogates", sum(each.folds_done for each in self.entries.values()), None)
        self.entries[kind].advance()

    def _is_within(self, kind: str, share: float) -> bool:
        unweighted = self._mean_square(self.entries[kind].held_out) ** 0.5
        error = max(self.error(kind), unweighted)
        return bool(is_constant(self._y) or error <= share * self._y.std())

    def _finished(self) -> list[str]:
        return [kind for kind, each in self.entries.items() if each.complete]

    def _unfinished(self) -> list[str]:
        return [kind for kind, each in self.entries.items() if not (each.complete or each.refusal)]

    def _mean_square(self, held_out: Array) -> float:
        return float(np.nanmean((held_out - self._y) ** 2))

    def _losses(self, kind: str) -> Array:
        return np.asarray(self._weights * (self.entries[kind].held_out - self._y) ** 2)

    def _beaten_by(self, kind: str) -> str | None:
        done, losses = self.entries[kind].folds_done, self._losses(kind)
        tested = ~np.isnan(losses)
        if done < self._opening or tested.sum() < _FEWEST_RUNS:
            return None
        runs = self._weights[tested].sum() ** 2 / (self._weights[tested] ** 2).sum()
        by_point = np.bincount(self.folds.groups[tested], losses[tested])
        loss = by_point.sum() - by_point.max()  # one wild miss is no verdict
        for rival, entry in self.entries.items():
            if entry.refusal or entry.folds_done < done or self.error(rival) >= self.error(kind):
                continue
            theirs = self._losses(rival)
            out_of_reach = entry.complete and loss > np.nansum(theirs)
            if out_of_reach or loss > np.exp(2 * _LUCK / np.sqrt(runs)) * theirs[tested].sum():
                return rival
        return None

"""Sorting runs into smooth modes, of which the response is the least or the greatest."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import special
from scipy.spatial.distance import cdist

from betasurf_surrogates.fitting.runs import some_rows
from betasurf_surrogates.kriging.covariance import Covariance, Kernel, arguments, correlation, square_terms
from betasurf_surrogates.kriging.posterior import inverse_factor
from betasurf_surrogates.kriging.transforms import InputScale, Warp
from betasurf_surrogates.protocols import Array, Indices, Mask

_KERNEL: Kernel = "matern52"
_LENGTH = 2.0  # times the root of the number of inputs
# Variances of the kernel, the two trends and the noise, and of the mean, for a standardised output.
_START, _LEAST, _OF_MEAN = np.array([0.3, 2.0, 0.01, 1e-5]), np.array([1e-5, 0.5, 1e-7, 1e-8]), 10.0
_STEPS, _MOST_MODES = 11, 5
_HOPE = 3.0  # what a guess may yet gain, in times the gain of its last two steps
_USUAL_RUNS, _WORST_RUNS = 100, 20  # that are searched; the cost of a step grows with their cube
_WORTH_A_MODE, _WORTH_A_SHIFT, _NO_GAIN, _LOSS_PER_RUN = 4.0, 1.5, 0.3, 0.3  # in log evidence


@dataclass(frozen=True, eq=False)
class Partition:
    """The runs of each mode, and the prior that they share. `side` is 1 if the least mode counts, else -1."""

    scale: InputScale
    warp: Warp
    side: float
    members: Mask  # (modes, runs)
    covariance: Covariance
    variance: float


@dataclass(frozen=True, eq=False)
class _Guess:
    labels: Indices
    variances: Array
    warp: int = 0
    side: float = 1.0

    @property
    def members(self) -> Mask:
        return np.asarray(self.labels == np.arange(self.labels.max() + 1)[:, None])


@dataclass(frozen=True, eq=False)
class _Trial:
    guess: _Guess
    score: float
    surprises: Array  # by how many standard deviations each y lies above its mode's fit to the other runs


def find_partition(x: Array, y: Array, misses: Array) -> Partition | None:
    """None unless several modes are likelier than one. The runs that a smooth fit `misses` most are always searched."""
    rows = np.union1d(some_rows(len(y), _USUAL_RUNS), np.argsort(np.abs(misses))[-_WORST_RUNS:])
    warps = [*(warp for warp in Warp.candidates(y) if not warp.is_tuned), *Warp.shifted_logs(y)]
    sorters = {scale: _Sorter(scale(x[rows]), y[rows], warps) for scale in InputScale.candidates(x)}
    trials = {scale: sorter.search() for scale, sorter in sorters.items()}
    scale = max(trials, key=lambda each: trials[each].score)
    sorter, guess = sorters[scale], trials[scale].guess
    if not guess.labels.any():
        return None
    if len(rows) < len(y):
        z = scale(x)
        sorter = _Sorter(z, y, warps)
        guess = sorter.settled(replace(guess, labels=guess.labels[cdist(z, z[rows]).argmin(axis=1)])).guess
    return Partition(scale, warps[guess.warp], guess.side, guess.members, *sorter.prior(guess))


def governing_odds(y: Array, means: Array, stds: Array) -> tuple[Array, Array]:
    """By mode and run, in logarithms: the mode's density at y over its chance to lie above y, and that chance."""
    margins = (means - y) / stds
    above = special.log_ndtr(margins)
    return -0.5 * margins**2 - np.log(stds) - above, above


class _Sorter:
    """All modes share one prior, so that a mode of a few runs is taken to curve as much as the others do."""

    def __init__(self, z: Array, y: Array, warps: list[Warp]) -> None:
        self._z, (runs, dimension) = z, z.shape
        self._lengths = np.full(dimension, _LENGTH * math.sqrt(dimension))
        scaled, squares = z / self._lengths, square_terms(z)
        kernel = correlation(_KERNEL, arguments(_KERNEL, scaled, scaled))
        parts = [kernel, z @ z.T / dimension, squares @ squares.T / dimension, np.eye(runs)]
        self._parts = np.reshape(parts, (len(parts), -1))
        latents = np.array([warp(y) for warp in warps])
        slopes = np.array([warp.slope(latent) for warp, latent in zip(warps, latents, strict=True)])
        # Signed, so that every latent rises with y.
        self._spreads = latents.std(axis=1) * np.sign(slopes[:, 0])
        self._latents = (latents - latents.mean(axis=1, keepdims=True)) / self._spreads[:, None]
        self._warp_costs = np.log(slopes * self._spreads[:, None]).sum(axis=1)
        self._warp_costs += [_WORTH_A_SHIFT * warp.is_tuned for warp in warps]

    def search(self) -> _Trial:
        """From one mode, and with one more for as long as it pays for itself."""
        best = last = self.settled(_Guess(np.zeros(len(self._z), dtype=np.intp), _START))
        # A single mode may have bent its prior and its warp round the edges.
        afresh = replace(best.guess, variances=np.minimum(best.guess.variances, _START), warp=0)
        bases = [afresh, replace(afresh, side=-1.0)]
        for _ in range(_MOST_MODES - 1):
            starts = [
                replace(base, labels=labels) for base in bases for labels in self._splits(last, base.side)
            ]
            if not (rival := self._best_rival(starts, best.score)):
                break
            if rival.score >= best.score + _NO_GAIN:
                best = rival
            elif last is not best or not self._may_lead_on(rival, best):
                break
            last, bases = rival, [rival.guess]
        return best

    def settled(self, start: _Guess, to_reach: float = -math.inf) -> _Trial:
        """The best that is met while the labels, the prior and the warp are improved in turn."""
        best, guess = self._step(start)
        scores = [best.score]
        for _ in range(_STEPS):
            has_merged = start.labels.any() and not guess.labels.any()
            is_hopeless = len(scores) > 3 and scores[-1] + _HOPE * (scores[-1] - scores[-3]) < to_reach
            if has_merged or is_hopeless:
                break
            trial, guess = self._step(guess)
            is_still = abs(trial.score - best.score) < _NO_GAIN
            best = max(best, trial, key=_score)
            scores.append(best.score)
            if is_still and np.array_equal(guess.labels, trial.guess.labels):
                break
        return best

    def prior(self, guess: _Guess) -> tuple[Covariance, float]:
        variance = guess.variances[:3].sum()
        shares = guess.variances / variance
        covariance = Covariance(_KERNEL, self._lengths, shares[:3], float(shares[3]))
        return covariance, float(variance * self._spreads[guess.warp] ** 2)

    def _best_rival(self, starts: list[_Guess], to_beat: float) -> _Trial | None:
        """Of those that keep several modes."""
        rivals: list[_Trial] = []
        for start in starts:
            trial = self.settled(start, max([to_beat, *map(_score, rivals)]) - _LOSS_PER_RUN * len(self._z))
            if trial.guess.labels.any():
                rivals.append(trial)
        return max(rivals, key=_score, default=None)

    def _may_lead_on(self, rival: _Trial, best: _Trial) -> bool:
        """Two modes can suit the runs of three worse than one does."""
        runs, dimension = self._z.shape
        can_hold_more = runs > 2 * (dimension + 1) * len(rival.guess.members)
        return bool(can_hold_more and rival.score > best.score - _LOSS_PER_RUN * runs)

    def _splits(self, trial: _Trial, side: float) -> Iterator[Indices]:
        """Labels with one more mode: for a surprising run alone, or for one side of a known mode."""
        labels, members, y = trial.guess.labels, trial.guess.members, side * self._latents[trial.guess.warp]
        parts = [np.arange(len(y)) == run for run in np.argsort(side * trial.surprises)[:2]]
        for own in members[members.sum(axis=1) >= self._z.shape[1] + 4]:
            z, values = self._z - self._z[own].mean(axis=0), y[own] - y[own].mean()
            residuals = values - z[own] @ np.linalg.lstsq(z[own], values)[0]
            # An edge lies across the direction in which the runs fall away from a plane.
            places = z @ np.linalg.eigh((z[own].T * residuals) @ z[own])[1][:, 0]
            ridge = np.average(places[own], weights=np.maximum(residuals, 0) + 1e-12)
            lowest = z[own][residuals.argmin()]
            parts += [own & (places > ridge), own & (z @ lowest > 0.4 * lowest @ lowest)]
        return (_renumbered(np.where(part, len(members), labels)) for part in parts)

    def _step(self, guess: _Guess) -> tuple[_Trial, _Guess]:
        """How good the guess is, and the next one."""
        y, members = guess.side * self._latents[guess.warp], guess.members
        same = guess.labels == guess.labels[:, None]
        prior = (guess.variances @ self._parts).reshape(same.shape) + _OF_MEAN
        root = inverse_factor(prior * same)
        inverse = root.T @ root
        weights, precisions = inverse @ y, inverse.diagonal()

        # Each mode's prediction of each run, made without that run.
        means = np.where(members, y - weights / precisions, (members * weights) @ prior)
        unexplained = np.maximum(prior.diagonal() - members @ (root @ prior) ** 2, 1e-12)
        stds = np.sqrt(np.where(members, 1 / precisions, unexplained))
        odds, above = governing_odds(y, means, stds)

        # A mode must pass above the others' runs. While it has few of its own, those bounds mostly say the same.
        bounds = np.where(members, 0.0, above)
        known = np.minimum(1, members.sum(axis=1) / (2 * self._z.shape[1]))
        score = np.log(root.diagonal()).sum() - 0.5 * y @ weights - self._warp_costs[guess.warp]
        score += known @ bounds.sum(axis=1) + (1 - known) @ bounds.min(axis=1) - _WORTH_A_MODE * len(members)

        labels = _renumbered(odds.argmax(axis=0))
        # MacKay's fixed point: what each part explains, over what it is expected to.
        ratios = (self._parts @ (np.outer(weights, weights) * same).ravel()) / (self._parts @ inverse.ravel())
        variances = np.maximum(guess.variances * np.clip(ratios, 0.1, 10), _LEAST)
        squares = ((self._latents @ root.T) ** 2).sum(axis=1)
        warp = int((0.5 * len(y) * np.log(squares) + self._warp_costs).argmin())
        trial = _Trial(guess, float(score), guess.side * weights / np.sqrt(precisions))
        return trial, _Guess(labels, variances, warp, guess.side)


def _renumbered(labels: Indices) -> Indices:
    """Without gaps where a mode has lost all its runs."""
    return np.asarray(np.cumsum(np.bincount(labels) > 0)[labels] - 1)


def _score(trial: _Trial) -> float:
    return trial.score

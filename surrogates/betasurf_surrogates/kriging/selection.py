"""Choosing the transforms, the kernel and its parameters together, by their evidence."""

import math
from dataclasses import dataclass, replace

import numpy as np

from betasurf_surrogates.fitting.runs import some_rows
from betasurf_surrogates.kriging.covariance import Kernel
from betasurf_surrogates.kriging.evidence import HyperparameterCost, Hyperparameters
from betasurf_surrogates.kriging.posterior import inverse_factor
from betasurf_surrogates.kriging.transforms import InputScale, Warp
from betasurf_surrogates.protocols import Array

_SCREENING_STEPS = 5
_MOST_SCREENED, _MOST_TUNED = 120, 500  # runs; the cost of a step grows with their cube
_WITHIN_REACH = 8.0  # of the best cost, after screening
_HIDDEN_NOISE = 0.3  # of the variance that the other runs leave at a run
_TUNED_WARP_PENALTY = 1.5


@dataclass(frozen=True, eq=False)
class Candidate:
    scale: InputScale
    warp: Warp
    optimum: Hyperparameters

    @property
    def cost(self) -> float:
        return self.optimum.cost + self.penalty

    @property
    def penalty(self) -> float:
        return _TUNED_WARP_PENALTY * self.warp.is_tuned


def choose(x: Array, y: Array, kernels: tuple[Kernel, ...], *, transforms: bool) -> Candidate:
    """Find the likeliest transforms with the first kernel on a few runs; then try the other kernels, and more runs."""
    few = some_rows(len(y), max(_MOST_SCREENED, min(3 * x.shape[1], _MOST_TUNED)))
    many = some_rows(len(y), _MOST_TUNED)
    pairs = [(scale, warp) for scale in InputScale.candidates(x) for warp in Warp.candidates(y)]
    rivals = _rival_transforms(pairs if transforms else pairs[:1], kernels[0], x[few], y[few])
    for choice in rivals[:2]:
        evidence = _evidence(choice.scale, choice.warp, x[few], y[few])
        for kernel in kernels[1:]:
            starts, to_beat = [choice.optimum.parameters], min(map(_cost, rivals)) - choice.penalty
            if (
                kernel == "gaussian"
            ):  # it may need noise for what a rough kernel follows, and gains much, but late
                starts, to_beat = [*starts, _with_hidden_noise(choice, x[few])], math.inf
            rivals.append(replace(choice, optimum=evidence.minimise(kernel, *starts, to_beat=to_beat)))
    rivals.sort(key=_cost)
    if len(many) == len(few):
        return rivals[0]
    # Detail that a subset cannot show may favour other transforms, a smoother kernel or some noise.
    finalists: list[Candidate] = []
    for choice in dict.fromkeys([*rivals[:2], *(each for each in rivals if each.warp is pairs[0][1])][:4]):
        optimum = _evidence(choice.scale, choice.warp, x[many], y[many]).minimise(
            choice.optimum.kernel,
            choice.optimum.parameters,
            _with_hidden_noise(choice, x[few]),
            to_beat=min(map(_cost, finalists), default=math.inf) - choice.penalty,
        )
        finalists.append(replace(choice, optimum=optimum))
    return min(finalists, key=_cost)


def _rival_transforms(
    pairs: list[tuple[InputScale, Warp]], kernel: Kernel, x: Array, y: Array
) -> list[Candidate]:
    """Screen every pair with a few steps, and tune the likeliest ones. The first pair is the plain one."""

    def tuned(choice: Candidate) -> Candidate:
        evidence = _evidence(choice.scale, choice.warp, x, y)
        return replace(choice, optimum=evidence.minimise(kernel, choice.optimum.parameters))

    def screened(scale: InputScale, warp: Warp, start: Array | None = None) -> Candidate:
        evidence = _evidence(scale, warp, x, y)
        start = evidence.start() if start is None else start
        return Candidate(scale, warp, evidence.minimise(kernel, start, steps=_SCREENING_STEPS))

    plain, *others = (screened(*pair) for pair in pairs)
    ranked = sorted([plain, *others], key=_cost)
    leaders = [choice for choice in ranked[:3] if choice.cost < ranked[0].cost + _WITHIN_REACH]
    # A warp flatters an unfinished search, so the plain pair is always taken to the end.
    rivals = [tuned(choice) for choice in dict.fromkeys([*leaders, plain])]
    for choice in ranked if others else ():
        if choice.warp.kind == "linear" and choice.scale in (plain.scale, ranked[0].scale):
            shifted = screened(choice.scale, _best_shift(choice, x, y).warp, choice.optimum.parameters)
            if shifted.cost < min(map(_cost, rivals)) + _WITHIN_REACH / 2:
                rivals.append(tuned(_best_shift(shifted, x, y)))
    if min(rivals, key=_cost).optimum.is_rough:
        evidence = _evidence(plain.scale, plain.warp, x, y)
        rivals.append(replace(plain, optimum=evidence.minimise(kernel, evidence.start(fine=True))))
    return sorted(rivals, key=_cost)


def _evidence(scale: InputScale, warp: Warp, x: Array, y: Array) -> HyperparameterCost:
    latent = warp(y)
    return HyperparameterCost(scale(x), latent, float(np.log(np.abs(warp.slope(latent))).mean()))


def _best_shift(choice: Candidate, x: Array, y: Array) -> Candidate:
    """The shifted logarithm that suits this choice's covariance best. One factorisation serves them all."""
    warps = list(Warp.shifted_logs(y))
    if not warps:
        return choice
    root = _whitening(choice, x)
    # All warps at once. No run lies where their logarithm goes on as a straight line.
    centres, scales = np.array([(warp.centre, warp.scale) for warp in warps]).T
    latents = np.log((y[:, None] - centres) / scales)
    white, white_one = root @ (latents - latents.mean(axis=0)), root.sum(axis=1)
    white -= np.outer(white_one, white_one @ white / (white_one @ white_one))
    log_slopes = np.log(np.abs(scales)) + latents.mean(axis=0)
    costs = 0.5 * np.log(np.maximum((white**2).sum(axis=0), 1e-300)) + log_slopes
    return replace(choice, warp=warps[int(costs.argmin())])


def _with_hidden_noise(choice: Candidate, x: Array) -> Array:
    """Its parameters, with as much noise as the fit could conceal. Far below that, a search feels no pull upwards."""
    unexplained = np.median(1 / (_whitening(choice, x) ** 2).sum(axis=0))
    *others, noise = choice.optimum.parameters
    return np.array([*others, max(noise, math.log(_HIDDEN_NOISE * unexplained))])


def _whitening(choice: Candidate, x: Array) -> Array:
    covariance, z = choice.optimum.covariance, choice.scale(x)
    return inverse_factor(covariance(z, z) + covariance.noise * np.eye(len(z)))


def _cost(choice: Candidate) -> float:
    return choice.cost

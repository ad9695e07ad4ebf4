"""Finding an envelope of modes that explains the runs clearly better than one smooth fit."""

import math

import numpy as np
from scipy import special

from betasurf_surrogates.fitting.reproduction import reproduces_runs
from betasurf_surrogates.kriging.covariance import Covariance
from betasurf_surrogates.kriging.evidence import HyperparameterCost
from betasurf_surrogates.kriging.modes.envelope import Envelope
from betasurf_surrogates.kriging.modes.partition import Partition, find_partition, governing_odds
from betasurf_surrogates.kriging.modes.planes import peel
from betasurf_surrogates.kriging.posterior import GaussianProcess, few_runs_allowance
from betasurf_surrogates.kriging.propagation import propagate
from betasurf_surrogates.kriging.transforms import InputScale, Warp
from betasurf_surrogates.protocols import Array, Mask

_MOST_RUNS, _MOST_INPUTS = 400, 30
_CLEAR_MISS = 0.03  # of the output's standard deviation
_CURVED_SHARE = 0.03  # of a mode that has too few runs to tell
_STEEPER = 1.5  # how much steeper than the known planes an unknown mode may well be
_CLEAR_GAIN, _CLEAR_STANDARD_ERRORS = 8.0, 2.0  # in the log density of the runs, each left out in turn


def better_envelope(x: Array, y: Array, smooth: GaussianProcess, warp: Warp) -> Envelope | None:
    """`smooth` is the one fit to all the runs, under `warp`."""
    runs, dimension = x.shape
    if not dimension + 4 <= runs <= _MOST_RUNS or dimension > _MOST_INPUTS:
        return None
    misses = (smooth.values - smooth.left_out()[0]) * warp.slope(smooth.values)
    if np.abs(misses).max() < _CLEAR_MISS * y.std():
        return None
    # Where the output jumps, no mode can pass both through its own runs and above the others.
    if (envelope := _with_planes(x, y)) and reproduces_runs(envelope.band, x, y):
        # Some runs of a smooth response may lie on a plane by chance, or by a grid's design.
        low, _, high = envelope.band(x, 1.0)
        if np.median(high - low) < np.sqrt(np.mean(misses**2)) / 20:
            return envelope
    if runs < 2 * dimension + 4 or not (partition := find_partition(x, y, misses)):
        return None
    envelope = _of_curved_modes(x, y, partition)
    gains = _left_out_log_density(y, envelope.curved, envelope.warp, envelope.side)
    gains -= _left_out_log_density(y, (smooth,), warp, 1.0)
    is_clear = gains.sum() > max(_CLEAR_GAIN, _CLEAR_STANDARD_ERRORS * math.sqrt(runs) * gains.std())
    return envelope if is_clear and reproduces_runs(envelope.band, x, y) else None


def _with_planes(x: Array, y: Array) -> Envelope | None:
    """None unless some runs lie on a plane, in the inputs or their logarithms, and all others on one side of it."""
    scales, warps = InputScale.candidates(x), (warp for warp in Warp.candidates(y) if not warp.is_tuned)
    for scale, warp in zip(scales, warps, strict=False):
        z = scale(x)
        terms = np.column_stack([np.ones(len(z)), z])
        for side in (1.0, -1.0):
            latent = side * warp(y)
            planes, explained = peel(terms, latent)
            if len(planes) == 1 and explained.all():
                return None
            if planes:
                matrix = np.transpose(planes)
                blur = math.sqrt(np.mean(((terms @ matrix).min(axis=1) - latent)[explained] ** 2))
                rest = () if explained.all() else (_beside_planes(z, latent, ~explained, matrix),)
                return Envelope(scale, warp, side, matrix, 2 * blur + 1e-9, rest)
    return None


def _beside_planes(z: Array, latent: Array, own: Mask, planes: Array) -> GaussianProcess:
    """The mode, or modes, of the runs that lie on no plane."""
    dimension = z.shape[1]
    lengths = np.full(dimension, 1.5 * math.sqrt(dimension))
    covariance = Covariance("matern52", lengths, np.array([_CURVED_SHARE, 1 - _CURVED_SHARE, 0.0]), 1e-6)
    variance = _STEEPER**2 * float((planes[1:] ** 2).sum(axis=0).max())
    return _mode(z, latent, own, covariance, variance, tuned_from=dimension + 4)


def _of_curved_modes(x: Array, y: Array, partition: Partition) -> Envelope:
    side = partition.side * math.copysign(1.0, partition.warp.scale)
    z, latent, dimension = partition.scale(x), side * partition.warp(y), x.shape[1]
    variance = partition.variance * few_runs_allowance(*x.shape)
    curved = tuple(
        _mode(z, latent, own, partition.covariance, variance, tuned_from=2 * dimension + 4)
        for own in partition.members
    )
    return Envelope(partition.scale, partition.warp, side, np.empty((dimension + 1, 0)), 0.0, curved)


def _mode(
    z: Array, latent: Array, own: Mask, covariance: Covariance, variance: float, *, tuned_from: int
) -> GaussianProcess:
    """It passes through its own runs and above the others. With enough of its own, they tune its prior."""
    if own.sum() >= tuned_from and np.ptp(latent[own]) > 0:
        evidence = HyperparameterCost(z[own], latent[own], 0.0, length_scatter=0.5)
        covariance = evidence.minimise("matern52", evidence.start()).covariance
        variance = GaussianProcess(covariance, z[own], latent[own], covariance.noise).variance
        variance *= few_runs_allowance(*z[own].shape)
    centre, size = latent.mean(), math.sqrt(variance)
    values, variances, _ = propagate(
        covariance(z, z),
        (latent - centre) / size,
        (~own).astype(float),
        noise=max(covariance.noise, 1e-9),
        sweeps=20,
    )
    return GaussianProcess(covariance, z, centre + size * values, variances, variance)


def _left_out_log_density(y: Array, modes: tuple[GaussianProcess, ...], warp: Warp, side: float) -> Array:
    """Of each run, but for a constant: that one mode is at its value, and all the others above it."""
    latent = warp(y)
    means, stds = np.stack([mode.left_out() for mode in modes], axis=1)
    odds, above = governing_odds(side * latent, means, stds)
    density = special.logsumexp(odds, axis=0) + above.sum(axis=0)
    return np.asarray(density - np.log(np.abs(warp.slope(latent))))

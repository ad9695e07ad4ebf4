"""Choosing the kind of surrogate by cross-validation."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, field

import numpy as np

from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.errors import InputError
from betasurf_surrogates.fitting.base import Surrogate
from betasurf_surrogates.fitting.joint_validation import JointValidation
from betasurf_surrogates.fitting.kinds import SURROGATES
from betasurf_surrogates.fitting.runs import checked_runs
from betasurf_surrogates.inputs.random_inputs import RandomInputs
from betasurf_surrogates.neural.regressor import NO_TORCH
from betasurf_surrogates.protocols import Array, Progress, no_progress

_NEAR_EXACT = 1e-6  # as is the next: a cross-validated error, as a share of the output's standard deviation
_NO_NEED_OF_NETWORK = 1e-4
_NOTABLE_Q2 = 0.001
_SAMPLING_ERROR = 0.25  # of a mean squared error that is taken on a thousand runs, generously
_MOST_KRIGING_RUNS = 2000
_FEWEST_NETWORK_RUNS, _FEWEST_NETWORK_RUNS_PER_INPUT = 60, 8
_MOST_INPUTS_SEEN_THROUGH = 12  # with more, Kriging and a chaos can both take an oblique ridge for noise


@dataclass(frozen=True)
class KindScore:
    """A kind's Q² and its weighted RMS error, in the output's units, on runs left out; or why it has none."""

    kind: str
    q2: float | None = None
    error: float | None = None
    left_out: Diagnostic | None = None


@dataclass(frozen=True)
class Comparison:
    """`rows` score each kind on its own. `best.quality()` also allows for the luck of being chosen."""

    best: Surrogate
    rows: tuple[KindScore, ...] = field(repr=False)
    notes: tuple[Diagnostic, ...] = field(default=(), repr=False)


def compare(
    x: Array,
    y: Array,
    *,
    inputs: RandomInputs | None = None,
    weights: Array | None = None,
    known: Sequence[Surrogate] = (),
    progress: Progress = no_progress,
) -> Comparison:
    """Fit the kind that best predicts runs it has not seen. All kinds are tested on the same folds.

    `weights`, one per run, say where errors matter. `known` are fits to these very runs: each stands for its
    kind, and neither the fit nor a cross-validation that it has is repeated.
    """
    x, y, names = checked_runs(x, y, None if inputs is None else inputs.names)
    fits = {fit.kind: fit for fit in known}
    if not all(fit.was_fitted_to(x, y) for fit in known):
        raise InputError.of("kind_comparison.other_runs")
    validation = JointValidation(x, y, _checked_weights(weights, len(y)))
    rounds = {
        kind: row.comparison_round for kind, row in SURROGATES.items() if row.comparison_round is not None
    }
    models = dict(fits)
    left_out: dict[str, Diagnostic] = {}
    for this_round in sorted(set(rounds.values())):
        for kind in (kind for kind in rounds if rounds[kind] == this_round):
            if kind not in fits and (reason := _reason_to_skip(kind, validation, x.shape[1], progress)):
                left_out[kind] = reason
                continue
            if kind not in fits:
                models[kind] = SURROGATES[kind].new(inputs=inputs).suited_to(x, validation.folds.points)
            validation.entries[kind] = models[kind].cross_validation(x, y, validation.folds)
        (validation.open if this_round else validation.run)(progress)
    validation.run(progress)
    left_out |= validation.dropped()

    lacks_torch = left_out.get("neural") is NO_TORCH
    notes = [Diagnostic("kind_comparison.network_not_tried", reason=NO_TORCH)] if lacks_torch else []
    winner = validation.winner() or "pce"
    best = copy(fits[winner]) if winner in fits else models[winner].fit(x, y)
    if validation.winner():
        with_choice = validation.held_out_with_choice()
        best.mark_as_chosen(validation.entries[winner], with_choice, names)
        notes += _q2_notes(validation.q2(winner), validation.q2_of(with_choice), best.quality().q2)
    else:
        notes.append(Diagnostic("kind_comparison.too_few_runs"))
    rows = tuple(
        KindScore(kind, left_out=left_out[kind])
        if kind in left_out
        else KindScore(kind, validation.q2(kind), validation.error(kind))
        for kind in rounds
    )
    return Comparison(best, rows, tuple(notes))


def _reason_to_skip(
    kind: str, validation: JointValidation, dimension: int, progress: Progress
) -> Diagnostic | None:
    if validation.settled_within(_NEAR_EXACT, progress):
        return Diagnostic("kind_comparison.near_exact", winner=validation.winner())
    if kind == "kriging" and len(validation.folds.groups) > _MOST_KRIGING_RUNS:
        return Diagnostic("kind_comparison.too_slow", most=_MOST_KRIGING_RUNS)
    if kind == "neural":
        fewest = max(_FEWEST_NETWORK_RUNS, _FEWEST_NETWORK_RUNS_PER_INPUT * dimension)
        if validation.folds.points < fewest:
            return Diagnostic("kind_comparison.needs_more_runs", fewest=fewest)
        if validation.settled_within(_NO_NEED_OF_NETWORK, progress):
            return Diagnostic(
                "kind_comparison.good_enough", winner=validation.winner(), share=_NO_NEED_OF_NETWORK
            )
        if dimension <= _MOST_INPUTS_SEEN_THROUGH and validation.miss_alike("pce", "kriging"):
            return Diagnostic("kind_comparison.only_noise_left")
    if (row := SURROGATES[kind]).is_installed:
        return None
    return NO_TORCH if kind == "neural" else Diagnostic("kind_comparison.missing_package", package=row.needs)


def _checked_weights(weights: Array | None, runs: int) -> Array:
    values = np.ones(runs) if weights is None else np.asarray(weights, dtype=float)
    if values.shape != (runs,) or not np.isfinite(values).all() or values.min() < 0 or not values.any():
        raise InputError.of("kind_comparison.bad_weights", runs=runs)
    return np.asarray(np.maximum(values / values.max(), 1e-12))  # so that no fold weighs nothing at all


def _q2_notes(own: float | None, with_choice: float | None, final: float | None) -> list[Diagnostic]:
    """Why the Q² that is saved lies below the winner's row."""
    if own is None or with_choice is None or final is None:
        return []
    notes = []
    if own - with_choice >= _NOTABLE_Q2:
        notes.append(Diagnostic("kind_comparison.close_choice", q2=with_choice, own_q2=own))
    if with_choice - final >= _NOTABLE_Q2 + _SAMPLING_ERROR * (1 - with_choice):
        notes.append(Diagnostic("kind_comparison.wild_runs", q2=final, compared_q2=with_choice))
    return notes

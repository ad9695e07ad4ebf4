"""Choosing the kind of surrogate by cross-validation."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, field

import numpy as np

from betasurf_surrogates.errors import InputError
from betasurf_surrogates.fitting.base import Surrogate
from betasurf_surrogates.fitting.kinds import SURROGATES
from betasurf_surrogates.fitting.race import Race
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
    left_out: str | None = None


@dataclass(frozen=True)
class Comparison:
    """`rows` score each kind on its own. `best.quality()` also allows for the luck of being chosen."""

    best: Surrogate
    rows: tuple[KindScore, ...] = field(repr=False)
    notes: tuple[str, ...] = field(default=(), repr=False)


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
        raise InputError("A known surrogate was not fitted to these runs. Fit it to them, or leave it out.")
    race = Race(x, y, _checked_weights(weights, len(y)))
    rounds = {
        kind: row.comparison_round for kind, row in SURROGATES.items() if row.comparison_round is not None
    }
    models = {
        kind: SURROGATES[kind].new(inputs=inputs).suited_to(x, race.folds.points) for kind in rounds
    } | fits
    left_out: dict[str, str] = {}
    for this_round in sorted(set(rounds.values())):
        for kind in (kind for kind in rounds if rounds[kind] == this_round):
            if kind not in fits and (reason := _reason_to_skip(kind, race, x.shape[1], progress)):
                left_out[kind] = reason
            else:
                race.entries[kind] = models[kind].cross_validation(x, y, race.folds)
        (race.open if this_round else race.run)(progress)
    race.run(progress)
    left_out |= race.dropped()

    notes = [f"No neural network was tried. {NO_TORCH}"] if NO_TORCH in left_out.values() else []
    winner = race.winner() or "pce"
    best = copy(fits[winner]) if winner in fits else models[winner].fit(x, y)
    if race.winner():
        with_choice = race.held_out_with_choice()
        best.mark_as_chosen(race.entries[winner], with_choice, names)
        notes += _q2_notes(race.q2(winner), race.q2_of(with_choice), best.quality().q2)
    else:
        notes.append("The runs are too few to compare the kinds, so a polynomial chaos was fitted. Add runs.")
    rows = tuple(
        KindScore(kind, left_out=left_out[kind])
        if kind in left_out
        else KindScore(kind, race.q2(kind), race.error(kind))
        for kind in rounds
    )
    return Comparison(best, rows, tuple(notes))


def _reason_to_skip(kind: str, race: Race, dimension: int, progress: Progress) -> str | None:
    if race.settled_within(_NEAR_EXACT, progress):
        return f"Not needed: {race.winner()} is all but exact."
    if kind == "kriging" and len(race.folds.groups) > _MOST_KRIGING_RUNS:
        return f"Too slow with more than {_MOST_KRIGING_RUNS} runs."
    if kind == "neural":
        fewest = max(_FEWEST_NETWORK_RUNS, _FEWEST_NETWORK_RUNS_PER_INPUT * dimension)
        if race.folds.points < fewest:
            return f"Seldom wins with fewer than {fewest} runs."
        if race.settled_within(_NO_NEED_OF_NETWORK, progress):
            return f"Not needed: {race.winner()} is within {_NO_NEED_OF_NETWORK:.2%} of the output's spread."
        if dimension <= _MOST_INPUTS_SEEN_THROUGH and race.miss_alike("pce", "kriging"):
            return "Not needed: the chaos and Kriging miss the same runs alike, which looks like noise."
    return None if SURROGATES[kind].is_installed else NO_TORCH


def _checked_weights(weights: Array | None, runs: int) -> Array:
    values = np.ones(runs) if weights is None else np.asarray(weights, dtype=float)
    if values.shape != (runs,) or not np.isfinite(values).all() or values.min() < 0 or not values.any():
        raise InputError(f"weights must be {runs} finite numbers, one per run, none negative and not all 0.")
    return np.asarray(np.maximum(values / values.max(), 1e-12))  # so that no fold weighs nothing at all


def _q2_notes(own: float | None, with_choice: float | None, final: float | None) -> list[str]:
    """Why the Q² that is saved lies below the winner's row."""
    if own is None or with_choice is None or final is None:
        return []
    notes = []
    if own - with_choice >= _NOTABLE_Q2:
        notes.append(
            f"The choice of kind was close, and the winner may have been lucky. Allowing for that, its Q² is "
            f"{with_choice:.3f} rather than {own:.3f}."
        )
    if with_choice - final >= _NOTABLE_Q2 + _SAMPLING_ERROR * (1 - with_choice):
        notes.append(
            f"The kinds were compared on a share of the runs. The winner misses some of the others by more, so "
            f"its Q² is {final:.3f} rather than {with_choice:.3f}. Check the table for a few wild results."
        )
    return notes

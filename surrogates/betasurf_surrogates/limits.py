"""The largest jobs that are taken on. Each limit is well above real use, and docs/limits.md lists them."""

from betasurf_surrogates.errors import InputError

MOST_RUNS = 2_000_000
MOST_INPUTS = 2000
MOST_VALUES = 50_000_000  # runs times inputs
MOST_OUTPUTS = 1000
MOST_VARIABLES = 5000
MOST_SAMPLES = 10**10


def most_runs(inputs: int) -> int:
    return min(MOST_RUNS, MOST_VALUES // max(inputs, 1))


def require_fittable(runs: int, inputs: int, outputs: int = 1) -> None:
    if inputs > MOST_INPUTS:
        raise InputError(
            f"A surrogate takes up to {MOST_INPUTS:,} inputs, not {inputs:,}. Name those that matter, "
            "and check that each row is a run and each column an input."
        )
    if outputs > MOST_OUTPUTS:
        raise InputError(
            f"Up to {MOST_OUTPUTS:,} outputs are fitted at once, not {outputs:,}. Fit them in groups."
        )
    if runs > (most := most_runs(inputs)):
        raise InputError(
            f"A surrogate of {inputs} input(s) takes up to {most:,} runs, not {runs:,}. "
            "Fit a random share of them, which is all but as accurate."
        )


def require_few_variables(count: int) -> None:
    if count > MOST_VARIABLES:
        raise InputError(
            f"there may be up to {MOST_VARIABLES:,} random variables, not {count:,}. Make the weak ones "
            "constants, or describe those that vary from place to place as a random field."
        )


def require_drawable(samples: int | None) -> None:
    if samples is not None and samples > MOST_SAMPLES:
        raise InputError(
            f"samples may be up to {MOST_SAMPLES:,}, not {samples:,}. Leave it out, and as many are drawn "
            "as the tolerance needs."
        )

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
        raise InputError.of("size_limits.too_many_inputs", most=MOST_INPUTS, inputs=inputs)
    if outputs > MOST_OUTPUTS:
        raise InputError.of("size_limits.too_many_outputs", most=MOST_OUTPUTS, outputs=outputs)
    if runs > (most := most_runs(inputs)):
        raise InputError.of("size_limits.too_many_runs", inputs=inputs, most=most, runs=runs)


def require_few_variables(count: int) -> None:
    if count > MOST_VARIABLES:
        raise InputError.of("size_limits.too_many_variables", most=MOST_VARIABLES, count=count)


def require_drawable(samples: int | None) -> None:
    if samples is not None and samples > MOST_SAMPLES:
        raise InputError.of("size_limits.too_many_samples", most=MOST_SAMPLES, samples=samples)

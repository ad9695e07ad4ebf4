"""Random fields: the Karhunen-Loève expansion, and one step of the conditional generator."""

from collections.abc import Iterator

import numpy as np

from betasurf_surrogates.fields.bounded import bounded_field
from betasurf_surrogates.fields.karhunen_loeve import frequencies, on_box, on_points
from betasurf_surrogates.fields.kernels import Kernel
from experiments.published.figures import Example, Figure

_EXACT = 1e-6
_ROOTS = (1.306542, 3.673194, 6.584620, 9.631685, 12.723241, 15.834105)
_EIGENVALUES = (0.738811, 0.138004, 0.045088, 0.021329, 0.012279, 0.007945)
_ON_SQUARE = (0.545841, 0.101959, 0.101959, 0.033312, 0.033312, 0.019045)
_LINE, _PLANE = Kernel("exponential", 1.0), Kernel("exponential", (1.0, 1.0))
_ENDS_AND_CENTRE = np.array([[-0.5], [0.0], [0.5]])


def _line() -> Iterator[Figure]:
    six, four = (on_box(_LINE, _ENDS_AND_CENTRE, terms=terms) for terms in (6, 4))
    for number, (ours, root) in enumerate(zip(frequencies(1.0, 6), _ROOTS, strict=True), start=1):
        yield Figure(f"root {number}", ours, root, _EXACT)
    for number, (ours, value) in enumerate(zip(six.eigenvalues, _EIGENVALUES, strict=True), start=1):
        yield Figure(f"eigenvalue {number}", ours, value, _EXACT)
    for count, tolerance in ((200, 0.1), (40, 1.4)):
        midpoints = (np.arange(count)[:, None] + 0.5) / count - 0.5
        errors = on_points(_LINE, midpoints, terms=6).eigenvalues / six.eigenvalues - 1
        yield Figure(
            f"worst eigenvalue on {count} midpoints, error in %", 100 * max(abs(errors)), 0.0, tolerance
        )
    first = six.shapes[0] / np.sqrt(six.eigenvalues[0])
    yield Figure("first mode at the centre", first[1], 1.072479, _EXACT)
    yield Figure("first mode at an end", first[0], 0.851655, _EXACT)
    yield Figure("variance kept by 4 terms", four.share, 0.943232, _EXACT)
    yield Figure("the same at the centre", four.kept_variance[1], 0.936075, _EXACT)
    yield Figure("the same at an end", four.kept_variance[0], 0.887336, _EXACT)
    yield Figure("terms that keep 95 %", on_box(_LINE, _ENDS_AND_CENTRE).terms, 5, 0)


def _square() -> Iterator[Figure]:
    corners = np.array([[0.0, 0.0], [1.0, 1.0]])
    expansion = on_box(_PLANE, corners)
    for number, (ours, value) in enumerate(zip(expansion.eigenvalues[:6], _ON_SQUARE, strict=True), start=1):
        yield Figure(f"eigenvalue {number}", ours, value, _EXACT)
    yield Figure("terms that keep 95 %", expansion.terms, 33, 0)
    kept = on_box(_LINE, _ENDS_AND_CENTRE, terms=4).share ** 2
    yield Figure("variance kept by 4 terms per direction", kept, 0.889687, _EXACT, published=1 - 0.1137)
    yield Figure(
        "variance kept by the 4 largest terms", on_box(_PLANE, corners, terms=4).share, 0.783071, _EXACT
    )


def _conditional_step() -> Iterator[Figure]:
    places, free = 0.05 * np.array([[0, 1], [1, 0], [0, 0], [1, 1]]), np.full(4, np.inf)
    step = bounded_field(_PLANE, places, -free, free).steps[-1]
    weights = step.weights[np.argsort(step.window)]
    recomputed = {"left": 0.951229, "lower": 0.951229, "lower left": -0.904837}
    for ours, (neighbour, weight) in zip(weights, recomputed.items(), strict=True):
        yield Figure(f"weight of the {neighbour} neighbour", ours, weight, _EXACT)
    yield Figure("conditional mean", float(weights @ [1.0, 0.5, 0.8]), 0.702974, _EXACT)
    yield Figure("conditional variance", step.std**2, 0.00905592, _EXACT)
    z = np.linspace(-9, 9, 1801)[:, None]
    density = np.exp(-(z**2) / 2)
    for bound, share in ((2, 0.773741), (3, 0.973337)):
        values = bounded_field(_PLANE, places[:1], np.array([-bound]), np.array([bound]))(z)
        variance = float(np.average(values**2, weights=density))
        yield Figure(f"variance left by bounds at {bound} standard deviations", variance, share, _EXACT)
    for size, factor in ((0.5, 0.982858), (1.0, 0.943036)):
        ours = Kernel("smooth", 1.0).averaging_factor([size])
        yield Figure(f"averaging factor of the smooth kernel at a = {size:g}", ours, factor, _EXACT)


EXAMPLES = [
    Example("Karhunen-Loève expansion of an exponential kernel on a line (Ghanem and Spanos 1991)", _line),
    Example("Karhunen-Loève expansion on the unit square", _square),
    Example(
        "A step of the conditional generator, and element averaging (Bielewicz et al. 1994)",
        _conditional_step,
    ),
]

"""A polynomial as chaospy's distribution and expansion.

chaospy takes moments from plain powers, which cancel for an input far from zero. So its variables are the
germs, the centred and scaled arguments of the fitted polynomials.
"""

import math
from collections.abc import Iterator

import numpy as np

from betasurf.export.polynomials import Polynomial, germ
from betasurf.export.python import python_function, python_module
from betasurf.export.routine import Routine
from betasurf.export.routines import own_inputs, saved_state
from betasurf_surrogates.fitting.base import Surrogate
from betasurf_surrogates.inputs.distribution import Distribution
from betasurf_surrogates.polynomial.chaos import PolynomialChaos
from betasurf_surrogates.polynomial.univariate import Family
from betasurf_surrogates.storage import SurrogateSet

_REACH, _QUANTILES = 7.0, 281
_NORMAL = "chaospy.Normal(0, 1)"
_FIELDS = ("distribution", "polynomial", "expansion", "coefficients", "germ")
_NOTES = [
    "",
    "CHAOS[output] holds the following; those of the first output are also names of this module.",
    "  distribution             of the germs q0, q1, ..., which are listed below",
    "  polynomial               of the germs, as in chaospy.E(polynomial, distribution) and chaospy.Sens_m(...)",
    "  expansion, coefficients  its orthonormal terms and their weights. On many terms Sens_m takes minutes,",
    "                           and chaospy.FirstOrderSobol(expansion, coefficients) or TotalOrderSobol does not",
    "  germ(x)                  the germs at a point, so that polynomial(*germ(x)) is the prediction",
]
_BUILDERS = f'''\
Chaos = collections.namedtuple("Chaos", {_FIELDS!r})


def _law(centres, norms, quantiles):
    """The moments follow exactly from the recurrence. Samples are interpolated between the quantiles."""
    jacobi = numpy.diag([*centres, 0.0]) + numpy.diag(norms, 1) + numpy.diag(norms, -1)
    normal, levels = chaospy.Normal(0, 1), numpy.linspace(-{_REACH}, {_REACH}, {_QUANTILES})

    def moment(k):
        k = int(numpy.ravel(k)[0])
        if k > 2 * len(norms):
            raise ValueError("Only moments up to the polynomial's variance are known. Use samples.")
        return numpy.linalg.matrix_power(jacobi, k)[0, 0]

    return chaospy.UserDistribution(
        cdf=lambda q: normal.fwd(numpy.interp(q, quantiles, levels)),
        ppf=lambda p: numpy.interp(normal.inv(p), levels, quantiles),
        lower=lambda: quantiles[0],
        upper=lambda: quantiles[-1],
        mom=moment,
    )


def _chaos(distribution, recurrences, terms, germ):
    variables = chaospy.variable(len(recurrences), asarray=True)
    one, factors = 1.0 + 0.0 * chaospy.sum(variables), []
    for q, (centres, norms) in zip(variables, recurrences):
        p = [0.0 * one, one]
        for centre, norm, before in zip(centres, norms, [0.0, *norms]):
            p.append(((q - centre) * p[-1] - before * p[-2]) * (1 / norm))
        factors.append(p[1:])
    products = [math.prod((p[k] for p, k in zip(factors, degrees) if k), start=one) for degrees, _ in terms]
    expansion, coefficients = chaospy.polynomial(products), numpy.array([weight for _, weight in terms])
    polynomial = chaospy.sum(expansion * coefficients)
    return Chaos(distribution, polynomial, expansion, coefficients, lambda x: germ(_point(x)))'''


def chaospy_module(surrogate: SurrogateSet, name: str) -> str:
    notes, blocks, entries = list(_NOTES), [_BUILDERS], []
    for number, output in enumerate(surrogate.outputs, 1):
        fitted, routine = Polynomial.of(saved_state(surrogate, output)), Routine(f"_germ{number}")
        germs = [
            germ(routine, family, x) if family.degree else 0.0
            for family, x in zip(fitted.families, own_inputs(surrogate, output), strict=True)
        ]
        routine.result = routine.vector("germs", germs)
        blocks.append(python_function(routine))
        entries += [f"    {line}" for line in _entry(surrogate, output, fitted, routine.name)]
        notes += ["", *_explanation(surrogate, output, fitted)]
    blocks.append("\n".join(["CHAOS = {", *entries, "}", f"{', '.join(_FIELDS)} = CHAOS[OUTPUTS[0]]"]))
    modules = ("collections", "chaospy", "numpy")
    imports, reserved = [f"import {module}" for module in modules], {*modules, *_FIELDS, "Chaos", "CHAOS"}
    start = python_module(surrogate, name, notes=notes, imports=imports, reserved=reserved)
    return "\n\n\n".join([start.rstrip(), *blocks]) + "\n"


def _entry(surrogate: SurrogateSet, output: str, fitted: Polynomial, germ_function: str) -> Iterator[str]:
    model = surrogate.models[output]
    stated = model.inputs if isinstance(model, PolynomialChaos) else None
    correlated = stated is not None and not stated.independent
    yield f"{output!a}: _chaos("
    yield "    chaospy.Nataf(chaospy.J(" if correlated else "    chaospy.J("
    for column, family in enumerate(fitted.families):
        yield f"        {_germ_law(family, _marginal(surrogate, output, column, family))},"
    yield f"    ), {stated.normal_correlation.tolist()})," if stated and correlated else "    ),"
    yield "    ["
    yield from (
        f"        ({family.centres.tolist()}, {family.norms.tolist()})," for family in fitted.families
    )
    yield "    ],"
    yield "    ["
    yield from (
        f"        {term}," for term in zip(fitted.terms.tolist(), fitted.coefficients.tolist(), strict=True)
    )
    yield "    ],"
    yield f"    {germ_function},"
    yield "),"


def _germ_law(family: Family, marginal: Distribution | None) -> str:
    if marginal is None or family.through is not None:
        return _NORMAL
    quantiles = family.argument(marginal.from_normal(levels := np.linspace(-_REACH, _REACH, _QUANTILES)))
    if np.allclose(quantiles, levels, rtol=0, atol=1e-9):
        return _NORMAL
    if marginal.name == "uniform" and "periods" not in marginal.parameters and not family.logarithmic:
        return "chaospy.Uniform(-1, 1)"
    return f"_law({family.centres.tolist()}, {family.norms.tolist()}, {quantiles.tolist()})"


def _marginal(surrogate: SurrogateSet, output: str, column: int, family: Family) -> Distribution | None:
    """The law under which an input's polynomials are orthonormal; None if the input has no term."""
    model = surrogate.models[output]
    if not family.degree:
        return None
    if isinstance(model, PolynomialChaos) and model.inputs is not None:
        return model.inputs.marginals[column]
    if family.through is not None:
        return family.through
    # The shift is its median, and the scale half of its central 68 %.
    shift, scale = family.shift, family.scale
    if _is_assumed("normal", model, column):
        mean, std = (
            (math.exp(shift), math.exp(shift) * math.tanh(scale)) if family.logarithmic else (shift, scale)
        )
        return Distribution("normal", mean=mean, std=std)
    if _is_assumed("lognormal", model, column):
        centre, spread = (
            (shift, scale) if family.logarithmic else (math.log(shift), math.asinh(scale / shift))
        )
        return Distribution("lognormal", log_mean=centre, log_std=spread)
    lower, upper = model.domain.ranges[column].tolist()
    return Distribution("uniform", lower=lower, upper=upper)


def _is_assumed(law: str, model: Surrogate, column: int) -> bool:
    """A file names an assumed law in a note. One from before there were codes has only the text."""
    notes = [note.diagnostic.params for note in model.notes_ if column in note.columns]
    return any(note.get("law") == law or f"assume a {law} one" in note.get("text", "") for note in notes)


def _explanation(surrogate: SurrogateSet, output: str, fitted: Polynomial) -> Iterator[str]:
    model, mapped = surrogate.models[output], []
    yield f"Germs of {output}:"
    for column, (name, family) in enumerate(zip(surrogate.columns[output], fitted.families, strict=True)):
        if (marginal := _marginal(surrogate, output, column, family)) is None:
            yield f"  q{column} stands for {name}, which is in no term"
            continue
        if family.through is not None or family.logarithmic:
            mapped.append(name)
        argument = f"ln {name}" if family.logarithmic else name
        standardised = (
            f"({argument} {'+' if family.shift < 0 else '-'} {abs(family.shift):.9g}) / {family.scale:.9g}"
        )
        value = f"the standard normal value of {name}" if family.through is not None else standardised
        yield f"  q{column} = {value}, under {marginal!r}"
    if mapped:
        yield f"  This is not a polynomial in {', '.join(mapped)}, but in the germ of each."
    if not isinstance(model, PolynomialChaos):
        yield (
            "  Warning: a response surface holds no distributions. The mean and the indices are those of inputs "
            "that are uniform over the runs' ranges, and not those of a study."
        )
    elif model.inputs is not None and not model.inputs.independent:
        yield (
            "  Warning: the inputs are correlated, so the coefficients give neither the mean nor Sobol indices, and "
            "chaospy's formulas for them do not apply. Use samples: polynomial(*distribution.sample(n))."
        )

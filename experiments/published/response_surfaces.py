"""Response surfaces, analysis of variance and sampling: the examples of Winkelmann (2013) and Kaliszuk."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.special import ndtri
from sklearn.metrics import r2_score
from sklearn.model_selection import LeaveOneOut, cross_val_predict

import betasurf as bs
from betasurf_fe_adapters.tables.reader import read_table
from betasurf_reliability.result import probability_of
from experiments.published.figures import DATA, Example, Figure

TERMS = ("1", "x1", "x2", "x1²", "x2²", "x1 x2")
PANEL = "composite_panel_fe.csv"


def normals(**moments):
    return bs.RandomInputs(
        {name: {"dist": "normal", "mean": m, "std": s} for name, (m, s) in moments.items()}
    )


def within(share, quantity, ours, recomputed, published=None):
    return Figure(quantity, ours, recomputed, share * abs(recomputed), published)


def three_span_beam() -> Iterator[Figure]:
    inputs = normals(q=(10, 0.4), E=(2e7, 5e6), J=(8e-4, 1.5e-4))

    def margin(x):
        return 5 / 360 * x[:, 1] * x[:, 2] - 4.3125 * x[:, 0]

    def deflection_margin(x):
        return 5 / 360 - 4.3125 * x[:, 0] / (x[:, 1] * x[:, 2])

    sorm = bs.failure_probability(margin, inputs, method="sorm")
    point = sorm.design_points[0]
    yield Figure("β by FORM", point.beta, 3.180463, 1e-5, 3.1805)
    for name, alpha, printed in (("q", 0.03420, 0.0342), ("E", -0.98299, -0.9830), ("J", -0.18043, -0.1804)):
        yield Figure(f"α of {name}", point.alpha[name], alpha, 1e-4, printed)
    for name, value, printed in (
        ("q", 10.04351, 10.0435),
        ("E", 4368149, 4368160),
        ("J", 7.13920e-4, 7.14e-4),
    ):
        yield within(1e-4, f"{name} at the design point", point.x[name], value, printed)
    for step, (ours, beta) in enumerate(
        zip(plain_iterates(margin, inputs), (2.5782, 3.2896, 3.2135, 3.1821), strict=False)
    ):
        yield Figure(f"β after {step + 1} undamped Rackwitz-Fiessler steps", ours, beta, 1e-4, beta)
    yield within(1e-3, "Pf by FORM", probability_of(point.beta), 7.352e-4)
    yield within(1e-3, "Pf by SORM (Breitung)", probability_of(sorm.approximations["breitung"]), 8.398e-4)
    yield sampled("true Pf", bs.failure_probability(margin, inputs), 8.984e-4)
    for g, form, index, tolerance in (
        (margin, "stiffness", 2.5782, 1e-4),
        (deflection_margin, "deflection", 13.182, 1e-3),
    ):
        cornell = bs.failure_probability(g, inputs, method="cornell").beta
        yield Figure(f"Cornell's index, g as a {form}", cornell, index, tolerance)
    form = bs.failure_probability(deflection_margin, inputs, method="form")
    yield Figure("β by FORM, g as a deflection", form.beta, 3.180463, 1e-5)
    yield sampled("true Pf, g as a deflection", bs.failure_probability(deflection_margin, inputs), 8.667e-4)


def plain_iterates(g, inputs):
    """The textbook iteration, which the product's FORM damps."""
    u, steps = np.zeros(inputs.dimension), 1e-6 * np.eye(inputs.dimension)
    while True:
        value = g(inputs.to_physical(u[None]))[0]
        slopes = (g(inputs.to_physical(u + steps)) - g(inputs.to_physical(u - steps))) / 2e-6
        u = slopes * (slopes @ u - value) / (slopes @ slopes)
        yield float(np.linalg.norm(u))


def sampled(quantity, result, recomputed, published=None):
    """It must lie within four of its own standard errors."""
    high, low = map(probability_of, result.beta_interval)
    return Figure(quantity, result.pf, recomputed, 4 * (high - low) / 2 / 1.96, published)


SPRINGS = normals(x1=(0, 0.2), x2=(0, 0.2))


def column_margin(x):
    k1, k2 = 1 + x.T
    return k1 / 2 + k2 - np.hypot(k1, 2 * k2) / 2 - (3 - np.sqrt(5)) / 4


def ziegler_column() -> Iterator[Figure]:
    sorm = bs.failure_probability(column_margin, SPRINGS, method="sorm")
    first, second = sorm.design_points[:2]
    yield Figure("number of design points", len(sorm.design_points), 2, 0)
    yield Figure("β by FORM", first.beta, 2.85991, 1e-4, 2.8599)
    yield Figure("β of the second design point", second.beta, 3.72673, 1e-3)
    for label, point, place in (
        ("first", first, (-2.85463, -0.17368)),
        ("second", second, (-0.50309, -3.69262)),
    ):
        for axis in range(2):
            yield Figure(f"u{axis + 1} of the {label} point", point.u[axis], place[axis], 1e-3)
    yield within(1e-3, "Pf by FORM", probability_of(first.beta), 2.119e-3)
    alone = probability_of(first.beta) / np.sqrt(1 + first.beta * first.curvatures[0])
    yield within(1e-3, "Pf by SORM (Breitung), first point", alone, 2.220e-3)
    yield within(2e-3, "the same, both points", probability_of(sorm.approximations["breitung"]), 2.344e-3)
    yield sampled("true Pf", bs.failure_probability(column_margin, SPRINGS), 2.392e-3, 2.390e-3)
    for method, samples, share in (("mc", 1_000_000, 0.08), ("is", 10_000, 0.10)):
        result = bs.failure_probability(column_margin, SPRINGS, method=method, samples=samples)
        yield within(share, f"Pf by `{method}`, {samples:,} samples", result.pf, 2.392e-3)
    for cells, pf in ((10, 0.0), (100, 1e-4), (1000, 2.309e-3)):
        x = SPRINGS.to_physical(square(ndtri((np.arange(cells) + 0.5) / cells)))
        yield Figure(
            f"failing share of {cells} × {cells} cell centres", np.mean(column_margin(x) <= 0), pf, 1e-12
        )


def square(levels):
    return np.stack(np.meshgrid(levels, levels), axis=-1).reshape(-1, 2)


GRIDS = {
    "5 × 5": square(np.linspace(-1, 1, 5)),
    "11 × 11": square(np.linspace(-1, 1, 11)),
    "101 × 101": square(np.linspace(-0.5, 0.5, 101)),
}
SURFACES = {  # coefficients; R², Q², FORM β, Pf; the published β, which is no target
    "5 × 5": (
        (0.184445, 0.240777, 0.192221, -0.063773, -0.137436, 0.185255),
        (0.9757, 0.9462, 2.9618, 2.736e-3),
        3.11,
    ),
    "11 × 11": (
        (0.190743, 0.247581, 0.178914, -0.072453, -0.137488, 0.184080),
        (0.9786, 0.9752, 3.0761, 2.051e-3),
        3.48,
    ),
    "101 × 101": (
        (0.191106, 0.268684, 0.119924, -0.087353, -0.099618, 0.183590),
        (0.9986, 0.9986, 2.9774, 1.879e-3),
        2.95,
    ),
}
SUMS_OF_SQUARES = {  # published and recomputed: each term, the residual, the total
    "5 × 5": (
        (0.1757353, 0.7246635, 0.4618566, 0.01779287, 0.08263580, 0.2144977, 0.03733633, 1.714518),
        (0.1757308, 0.7246699, 0.4618599, 0.01779316, 0.08263736, 0.2144970, 0.03733838, 1.714527),
    ),
    "11 × 11": (
        (1.379307, 2.966732, 1.549281, 0.07926765, 0.2854454, 0.6560206, 0.1208377, 7.036892),
        (1.379291, 2.966744, 1.549287, 0.07926995, 0.2854479, 0.6560184, 0.1208427, 7.036901),
    ),
    "101 × 101": (
        (313.1675, 62.59555, 12.47017, 0.4497810, 0.5849543, 2.484154, 0.1079875, 391.8601),
        (313.1674, 62.59565, 12.47020, 0.4497769, 0.5849483, 2.484141, 0.1079866, 391.8601),
    ),
}


def column_surfaces() -> Iterator[Figure]:
    for grid, x in GRIDS.items():
        coefficients, (r2, q2, beta, pf), printed = SURFACES[grid]
        surface = bs.ResponseSurface().fit(x, column_margin(x))
        for term, ours, value in zip(TERMS, surface.coefficients_, coefficients, strict=True):
            yield Figure(f"{grid}: coefficient of {term}", ours, value, 5e-6)
        yield Figure(f"{grid}: R²", surface.quality().r2, r2, 1e-4)
        yield Figure(f"{grid}: Q²", surface.quality().q2, q2, 1e-4)
        form = bs.failure_probability(surface.predict, SPRINGS, method="form")
        yield Figure(f"{grid}: β by FORM on the surface", form.beta, beta, 1e-3, printed)
        sampling = bs.failure_probability(surface.predict, SPRINGS, method="is", samples=3_000_000)
        yield within(5e-3, f"{grid}: Pf of the surface", sampling.pf, pf)
    centre = np.zeros(2)
    for move, beta in enumerate((2.9298, 2.8589, 2.8609, 2.8609)):
        x = SPRINGS.to_physical(centre + square([-1.0, 0.0, 1.0]))
        surface = bs.ResponseSurface().fit(x, column_margin(x))
        point = bs.failure_probability(surface.predict, SPRINGS, method="form").design_points[0]
        centre = np.array(point.u)
        yield Figure(f"β on a 3 × 3 grid moved {move} times to the design point", point.beta, beta, 1e-3)


def analysis_of_variance() -> Iterator[Figure]:
    for grid, x in GRIDS.items():
        table = bs.ResponseSurface().fit(x, column_margin(x)).anova()
        rows = zip(
            (*TERMS, "residual", "total"), (*table[:7], table[-1]), *SUMS_OF_SQUARES[grid], strict=True
        )
        for source, row, published, recomputed in rows:
            yield within(1e-4, f"{grid}: sum of squares, {source}", row.ss, recomputed, published)
        if len(x) == 25:
            yield within(1e-3, f"{grid}: residual mean square", table[6].ms, 1.96518e-3)
            for term, row, value in zip(
                TERMS[1:], table[1:6], (368.76, 235.02, 9.054, 42.05, 109.15), strict=True
            ):
                yield within(1e-3, f"{grid}: F of {term}", row.F, value)
            yield Figure(f"{grid}: largest p", max(row.p for row in table[1:6]), 0.0072, 5e-5)
    x = square(np.arange(-2.0, 3.0))
    x1, x2 = x.T
    surface = bs.ResponseSurface().fit(x, 81 + 8 * x1 + 14 * x2 - 2 * x1**2 - 47 * x2**2 + 10 * x1 * x2)
    for term, ours, value in zip(TERMS, surface.coefficients_, (81, 8, 14, -2, -47, 10), strict=True):
        yield Figure(f"Treharne's quadratic: coefficient of {term}", ours, value, 1e-8)


PANEL_SURFACES = {  # by response and runs: coefficients, R², Q², Pf under uniform inputs
    ("load", 6): ((46.161, -42.797, -225.341, 41.435, 204.200, -9.297), 1, None, None),
    ("load", 12): ((47.455, -64.406, -298.278, 76.172, 271.685, -17.807), 0.7710, -2.7964, 0.822),
    ("load", 24): ((51.189, -118.460, -134.889, 124.706, 111.401, -2.052), 0.7523, 0.4746, 0.487),
    ("displacement", 12): ((1.200, 0.598, -1.061, -0.594, -1.653, 1.044), 0.9989, 0.9799, None),
    ("displacement", 24): ((1.447, -0.061, -1.634, -0.145, -0.990, 0.674), 0.9842, 0.9577, 0.3075),
}
PANEL_SIMPLER = {  # R² and Q² of the critical load on 12 runs, then on 24
    ("linear", 1, False): ((0.4527, -0.1066), (0.3648, 0.1154)),
    ("linear with a cross term", 1, True): ((0.4626, -3.0087), (0.3648, -0.2523)),
    ("quadratic without it", 2, False): ((0.7611, 0.1292), (0.7522, 0.5659)),
}
PANEL_ELIMINATED = {
    "load": ((28.664, -143.948, 118.831), 0.6828, 0.5566),
    "displacement": ((1.3673, -1.2567, -1.0024), 0.9811, 0.9702),
}


def fit_figures(label, surface, terms, coefficients, r2, q2, *, printed=False):
    for term, ours, value in zip(terms, surface.coefficients_, coefficients, strict=False):
        yield Figure(f"{label}: coefficient of {term}", ours, value, 1e-3, value if printed else None)
    yield Figure(f"{label}: R²", surface.quality().r2, r2, 1e-3)
    if q2 is not None:
        yield Figure(f"{label}: Q²", surface.quality().q2, q2, 1e-3)


def composite_panel() -> Iterator[Figure]:
    table = read_table(DATA / PANEL)
    x = table.numbers(["corr_decay", "amplitude_cm"])
    displacement, load = table.numbers(["u_at_80kN_mm", "n_crit_kN"]).T
    margins = {"load": load - 100, "displacement": displacement + 2}
    uniform = {name: {"dist": "uniform", "lower": 0, "upper": 1} for name in ("x1", "x2")}
    for (response, runs), (coefficients, r2, q2, pf) in PANEL_SURFACES.items():
        label = f"{response}, {runs} runs"
        surface = bs.ResponseSurface(degree=2).fit(x[:runs], margins[response][:runs])
        yield from fit_figures(label, surface, TERMS, coefficients, r2, q2, printed=True)
        if (response == "load" and runs < 24) or (response, runs) == ("displacement", 24):
            yield Figure(
                f"{label}: is marked `poor_fit`",
                surface.quality().status == "poor_fit",
                response == "load",
                0,
            )
        if pf:
            result = bs.failure_probability(surface.predict, uniform, method="lhs", samples=500_000)
            yield Figure(f"{label}: Pf", result.pf, pf, 0.002)
        if (response, runs) == ("load", 12):
            errors = surface.predict(x[12:]) - margins["load"][12:]
            yield Figure(f"{label}: RMS error on the other 12, kN", np.sqrt(np.mean(errors**2)), 29.64, 0.005)
            yield Figure(f"{label}: their mean error, kN", errors.mean(), -26.05, 0.005)
    for (form, degree, cross_terms), qualities in PANEL_SIMPLER.items():
        for runs, quality in zip((12, 24), qualities, strict=True):
            surface = bs.ResponseSurface(degree, cross_terms).fit(x[:runs], margins["load"][:runs])
            yield from fit_figures(f"load, {runs} runs, {form}", surface, (), (), *quality)
    for response, (coefficients, r2, q2) in PANEL_ELIMINATED.items():
        label, terms = f"{response}, 24 runs, backward elimination", ("1", "x2", "x2²")
        surface = bs.ResponseSurface(degree=2, eliminate=True).fit(x, margins[response])
        yield from fit_figures(label, surface, terms, coefficients, r2, None)
        # The product's own Q² repeats the elimination without each run, and so differs.
        y, amplitude = margins[response], x[:, 1:]
        held_out = cross_val_predict(bs.ResponseSurface(degree=2), amplitude, y, cv=LeaveOneOut())
        yield Figure(f"{label}: Q² with those terms fixed", r2_score(y, held_out), q2, 1e-3)


GIRDER = {  # by mean load: the second-moment index of R − S and of R/S − 1, each published and recomputed
    161: ((5.26, 5.2607), (3.43, 3.4286)),
    172: ((4.32, 4.3208), (3.01, 3.0094)),
    178: ((3.86, 3.8541), (2.78, 2.7807)),
    185: ((3.34, 3.3458), (2.51, 2.5139)),
    188: ((3.14, 3.1390), (2.40, 2.3996)),
}


def girder() -> Iterator[Figure]:
    margins = {"R − S": lambda x: x[:, 0] - x[:, 1], "R/S − 1": lambda x: x[:, 0] / x[:, 1] - 1}
    u = np.random.default_rng(0).standard_normal((4_000_000, 2))
    for load, indices in GIRDER.items():
        inputs = normals(R=(248.4, 4.1), S=(load, 0.1 * load))
        x = inputs.to_physical(u)
        for (form, g), (published, recomputed) in zip(margins.items(), indices, strict=True):
            values = g(x)
            yield Figure(
                f"load {load}: mean over std of {form}",
                values.mean() / values.std(),
                recomputed,
                0.01,
                published,
            )
            beta = bs.failure_probability(g, inputs, method="form").beta
            yield Figure(f"load {load}: β of {form} by FORM", beta, indices[0][1], 1e-3)
        count = partial(bs.failure_probability, inputs=inputs, method="mc", samples=200_000)
        if load == 188:
            first, second = (count(g).pf for g in margins.values())
            yield Figure(f"load {load}: ratio of the two forms' failure counts", first / second, 1, 0)
        if load == 161:
            result = count(margins["R − S"])
            is_bound = result.status == "no_failure_found" and result.beta_interval[1] is None
            yield Figure(f"load {load}: with no failing sample, only a bound is given", is_bound, 1, 0)


EXAMPLES = [
    Example("Three-span beam (Lemaitre 1986, as cited by Winkelmann 2013)", three_span_beam),
    Example("Ziegler column (Alibrandi et al. 2010, as cited by Winkelmann 2013)", ziegler_column),
    Example("Quadratic surfaces of the Ziegler column (Winkelmann 2013)", column_surfaces),
    Example("Analysis of variance of those surfaces (Winkelmann 2013)", analysis_of_variance),
    Example("Composite panel, 24 FE runs (Winkelmann 2013)", composite_panel, data=PANEL),
    Example("Plate girder (Kaliszuk), with a normal resistance standing in for her network", girder),
]

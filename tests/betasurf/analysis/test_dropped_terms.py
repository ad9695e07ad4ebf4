import re

import numpy as np
import pytest
from scipy import special

from betasurf import load_study
from betasurf.examples import copy_example
from experiments.dropped_terms_benchmark import NOISE, trials
from tests.betasurf.harness import write_study
from tests.codes import codes, params_of

WEAKEST = f"min({', '.join(f'w[{point}]' for point in range(1, 9))})"
LINKS = f"""
[constants]
extra = 0
[variables]
S = {{ dist = "normal", mean = 60, std = 7 }}
[limit_states]
chain = "{WEAKEST} - S - extra"
other = "81 - S"
[reliability]
samples = 200000
[fields.w]
points = {[[point] for point in range(8)]}
kernel = "exponential"
length = 3
mean = 100
std = 10
"""
FIRST_ORDER = LINKS.replace("samples = 200000", 'method = "form"')


@pytest.fixture(scope="module")
def true_beta():
    places = np.arange(8)
    factor = 10 * np.linalg.cholesky(np.exp(-abs(places[:, None] - places) / 3))
    weakest = 100 + (np.random.default_rng(0).standard_normal((1_000_000, 8)) @ factor.T).min(axis=1)
    return -special.ndtri(special.ndtr((60 - weakest) / 7).mean())


def study_of(folder, text, **files):
    return load_study(write_study(folder, text, **files))


def test_by_default_a_weakest_link_gets_the_whole_field(tmp_path, true_beta):
    results = study_of(tmp_path, LINKS).reliability(report=False)
    chain = results.reliability["chain"]
    assert (len(results.fields["w"].terms), chain.status, results.warnings) == (8, "converged", ())
    assert chain.beta == pytest.approx(true_beta, abs=0.03)


def test_a_truncated_field_owns_up_and_the_share_that_it_names_is_a_cure(tmp_path, true_beta):
    results = study_of(tmp_path, LINKS + "share = 0.95").reliability(report=False).reliability
    chain, other = results["chain"], results["other"]
    assert chain.beta > true_beta + 0.05
    assert chain.beta_interval[0] < true_beta < chain.beta_interval[1]
    assert (chain.status, other.status, other.warnings) == ("not_converged", "converged", ())
    assert chain.warnings[0].keys == ("fields", "w")
    cure = "share = {share}".format(**params_of("dropped_terms.whole_or_share", chain.warnings))
    assert (
        study_of(tmp_path, LINKS + cure).reliability(report=False).reliability["chain"].status == "converged"
    )


def test_a_small_loss_widens_the_interval_and_is_told_but_converges(tmp_path):
    text = FIRST_ORDER.replace('"exponential"', '"smooth"') + "share = 0.998"
    results = study_of(tmp_path, text.replace(WEAKEST, "w[4]")).reliability(report=False)
    point = results.reliability["chain"]
    assert point.status == "converged"
    assert point.beta_interval[0] < 40 / np.hypot(10, 7) < point.beta
    assert codes(results.warnings) == ["dropped_terms.left_out", "dropped_terms.short_waves"]


def test_a_coarse_field_leaves_no_interval(tmp_path):
    chain = study_of(tmp_path, FIRST_ORDER + "terms = 2").reliability(report=False).reliability["chain"]
    assert (chain.beta_interval, chain.status) == ((None, None), "not_converged")
    assert codes(chain.warnings)[:2] == ["dropped_terms.unbounded", "dropped_terms.replace_terms"]


def test_systems_and_curves_own_up(tmp_path):
    text = (
        FIRST_ORDER.replace(WEAKEST, "w[4]")
        + 'share = 0.95\n[systems]\nany = { series = ["chain", "other"] }'
    )
    results = study_of(tmp_path, text + '\n[curve]\nparameter = "extra"\nvalues = [0, 5]').run(report=False)
    assert results.reliability["any"].status == results.curves["chain"].status == "not_converged"
    assert codes(results.reliability["any"].warnings).count("dropped_terms.too_large") == 1
    assert params_of("dropped_terms.too_large", results.curves["chain"].warnings[:1])["field"] == "w"


@pytest.mark.parametrize("question", ["inverse", "optimise"])
def test_a_design_owns_up(tmp_path, question):
    text = FIRST_ORDER.replace("[constants]\nextra = 0", "[design]\nextra = { lower = -20, upper = 20 }")
    text = text.replace(f'"{WEAKEST} - S - extra"', '{ g = "w[4] - S - extra", target_beta = 3 }')
    text += 'share = 0.95\n[optimise]\nmaximise = "extra"'
    results = getattr(study_of(tmp_path, text), question)(report=False)
    assert results.optimum.status == "not_converged"
    assert params_of("dropped_terms.too_large", results.reliability["chain"].warnings[:1])["field"] == "w"


@pytest.mark.parametrize(("points", "length", "terms"), [(8, 3, 8), (40, 40, 10), (40, 10, 15)])
def test_a_solver_gets_ten_terms_or_what_95_percent_takes_and_check_warns(tmp_path, points, length, terms):
    text = LINKS.replace(str([[point] for point in range(8)]), str([[point] for point in range(points)]))
    text = text.replace("length = 3", f"length = {length}")
    text += '[models.m]\nkind = "python"\nfile = "m.py"\noutputs = ["y"]\n[execution]\nisolate = false'
    check = study_of(tmp_path, text, m_py="def solve(x): return x['w'][0]").check()
    assert len(check.fields["w"].terms) == terms
    assert ("dropped_terms.over_tolerance" in codes(check.warnings)) == (terms < points)


@pytest.mark.parametrize("size", ["", "share = 1"])
def test_a_small_grid_is_whole_although_its_closed_form_never_is(tmp_path, size):
    text = re.sub("points = .*", "grid = { x = [0, 7, 20] }", LINKS) + size
    check = study_of(tmp_path, text).check()
    assert (len(check.fields["w"].terms), check.warnings) == (20, ())


def test_a_truss_with_many_terms_is_called_directly(tmp_path):
    bars = 40
    text = f"""
    [variables]
    P = {{ dist = "normal", mean = 100, std = 10 }}
    [fields.A]
    bars = "chain"
    kernel = "exponential"
    length = 10
    dist = "lognormal"
    mean = 1
    cov = 0.15
    [models.chain]
    kind = "truss"
    nonlinear = true
    area = "A"
    modulus = 2e5
    nodes = {{ {", ".join(f"{node} = [{node}, 0]" for node in range(bars + 1))} }}
    bars.rod.nodes = {[[node, node + 1] for node in range(bars)]}
    supports = {{ 0 = "xy", {", ".join(f'{node + 1} = "y"' for node in range(bars))} }}
    loads = {{ {bars} = ["P", 0] }}
    outputs.s = {{ quantity = "stress", reduce = "max" }}
    [limit_states]
    g = "195 - s"
    """
    results = study_of(tmp_path, text).reliability(report=False)
    assert (len(results.fields["A"].terms), dict(results.surrogates)) == (bars, {})
    # From a million fields by a Cholesky factor, with the load integrated exactly.
    assert results.reliability["g"].beta == pytest.approx(2.953, abs=0.05)


def test_a_dome_whose_deciding_shape_is_dropped_is_not_passed(tmp_path):
    path = copy_example("imperfect-dome", tmp_path)
    text = path.read_text("utf-8").replace("length = 150", "length = 300")
    path.write_text(text, "utf-8")
    whole = (
        load_study(path, surrogate="none")
        .reliability(method="form", report=False)
        .reliability["snap_through"]
    )
    path.write_text(text.replace("length = 300", "length = 300\nterms = 3"), "utf-8")
    cut = (
        load_study(path, surrogate="none")
        .reliability(method="form", report=False)
        .reliability["snap_through"]
    )
    assert (whole.status, cut.status) == ("converged", "not_converged")
    assert cut.beta_interval[0] < whole.beta < cut.beta - 0.05


@pytest.mark.parametrize("capacity", ["one point", "weighted mean", "springs in series"])
def test_the_allowance_covers_the_whole_field(capacity):
    found = [trial for seed in range(2) for trial in trials(capacity, seed, samples=50_000)]
    assert found
    assert all(abs(trial.gap) <= trial.doubt + NOISE for trial in found)

import numpy as np
import pytest
from scipy.spatial import KDTree

from betasurf_reliability.learning.failed_runs import FailedRuns
from betasurf_reliability.methods import failure_probability
from betasurf_reliability.sensitivity.analysis import sensitivity
from betasurf_surrogates.doe.plans import design
from betasurf_surrogates.fitting.comparison import compare
from betasurf_surrogates.fitting.folds import CrossValidation, Folds
from betasurf_surrogates.fitting.kinds import SURROGATES
from betasurf_surrogates.fitting.runs import level_counts, some_rows, twin_groups
from betasurf_surrogates.inputs.random_inputs import RandomInputs
from betasurf_surrogates.training import TrainingSet
from tests.codes import params_of, refused
from tests.surrogates.quick_kinds import KINDS

NORMAL = {"dist": "normal", "mean": 0, "std": 1}


def normal(runs, dimension):
    return np.random.default_rng(0).normal(size=(runs, dimension))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("shape", "code", "params"),
    [
        ((3, 2001), "size_limits.too_many_inputs", {"most": 2000, "inputs": 2001}),
        ((2_000_001, 1), "size_limits.too_many_runs", {"most": 2_000_000}),
    ],
)
def test_every_kind_refuses_a_table_beyond_the_limits(kind, shape, code, params):
    with refused(code, **params):
        KINDS[kind]().fit(np.zeros(shape), np.zeros(shape[0]))


def test_kriging_refuses_a_large_table_and_names_the_kinds_that_take_it():
    x = normal(20_000, 2)
    with refused("kriging.too_many_runs", runs=20_000):
        KINDS["kriging"]().fit(x, x[:, 0])


def test_too_many_variables_samples_or_design_runs_are_refused():
    inputs = RandomInputs({"a": NORMAL})
    with refused("size_limits.too_many_variables", most=5000, count=5001):
        RandomInputs({f"x{i}": NORMAL for i in range(5001)})
    with refused("doe.too_many_runs", most=2_000_000):
        design("lhs", inputs, 10**9)
    for analysis in (failure_probability, sensitivity):
        with refused("size_limits.too_many_samples"):
            analysis(lambda x: x[:, 0], inputs, samples=10**12)


@pytest.mark.parametrize(("runs", "folds"), [(20, 20), (150, 10), (151, 5), (1000, 5), (2000, 3), (5000, 1)])
def test_the_folds_grow_fewer_as_the_table_grows(runs, folds):
    x = normal(runs, 2)
    assert Folds.of(x, x[:, 0]).count == folds


def test_a_huge_table_is_validated_on_a_share_that_shuns_the_runs_left_out():
    x, seen = np.arange(100_000.0)[:, None], []

    def fit(points, _):
        seen.append(points[:, 0].astype(int))
        return lambda new: new[:, 0]

    held_out = CrossValidation(fit, x, x[:, 0], Folds.of(x, x[:, 0])).finish()
    assert [len(rows) for rows in seen] == [50_000]
    assert np.isnan(held_out[seen[0]]).all()
    assert np.isfinite(held_out).sum() == 20_000


def plane_with_wild_runs(runs, size):
    """The three wild runs are in the last fold, which a large table has no other reason to leave out."""
    x = normal(runs, 2)
    y = x.sum(axis=1)
    y[np.flatnonzero(Folds.of(x, y).labels == 4)[:3]] += size
    return x, y


def test_folds_are_left_out_until_they_hold_the_runs_that_make_the_variance():
    assert Folds.of(*plane_with_wild_runs(6000, 200)).count == 5


def test_wild_runs_that_were_never_left_out_count_in_the_stated_errors():
    x, y = plane_with_wild_runs(6000, 40)
    assert Folds.of(x, y).count == 1
    fit, error = KINDS["pce"](degree=1).fit(x, y), 40 * np.sqrt(3 / 6000)
    assert fit.quality().q2 == pytest.approx(1 - error**2 / y.var(), abs=0.01)
    assert fit.predict([[0, 0]], return_std=True)[1] == pytest.approx(error, rel=0.1)


def test_a_comparison_on_a_share_of_the_runs_says_that_others_are_missed(monkeypatch):
    monkeypatch.setitem(SURROGATES, "neural", SURROGATES["neural"]._replace(needs="an_absent_package"))
    found = compare(*plane_with_wild_runs(6000, 40))
    assert params_of("kind_comparison.wild_runs", found.notes) == {
        "q2": found.best.quality().q2,
        "compared_q2": pytest.approx(1, abs=5e-4),
    }


def test_a_network_s_scatter_is_that_of_all_the_runs():
    pytest.importorskip("torch")
    x = normal(60_000, 2)
    y = x.sum(axis=1)
    y[0] += 100
    fit = KINDS["neural"](hidden=4, members=2, steps=200).fit(x, y)
    assert fit.predict([[0, 0]], return_std=True)[1] == pytest.approx(100 / np.sqrt(60_000), rel=0.1)


def with_rare_setting():
    """The third input is 0 but in four runs, which neither the term search nor the uncertainty samples."""
    x = normal(20_000, 3)
    x[:, 2] = 0
    seen = np.isin(twin_groups(x), some_rows(len(x), 2500))
    seen[some_rows(len(x), 4000)] = True
    x[np.flatnonzero(~seen)[:4], 2] = 1
    return x


def test_a_chaos_finds_a_setting_that_only_a_few_runs_of_many_have():
    x = with_rare_setting()
    fit = KINDS["pce"]().fit(x, x[:, 0] + x[:, 1] ** 2 + 5 * x[:, 2])
    assert fit.predict([[0, 0, 1], [0, 0, 0]]) == pytest.approx([5, 0], abs=1e-9)


def test_the_uncertainty_of_a_term_that_a_few_runs_of_many_determine():
    x = with_rare_setting()
    y = x @ [1, 1, 5] + np.random.default_rng(1).normal(0, 0.1, len(x))
    std = KINDS["rsm"](degree=1).fit(x, y).predict([[0, 0, 1], [0, 0, 0]], return_std=True)[1]
    assert std == pytest.approx([0.1 * np.sqrt(1 + 1 / 4), 0.1], rel=0.1)


def test_rows_that_differ_only_in_a_late_input_are_no_twins():
    x = normal(3000, 8)
    x[1, :7], x[2999] = x[0, :7], x[2] + 1e-12
    groups = twin_groups(x)
    assert (groups[0] != groups[1], groups[2] == groups[2999], groups.max()) == (True, True, 2998)
    assert level_counts(np.column_stack([np.arange(3000) % 7, np.ones(3000)])).tolist() == [7, 1]


def test_the_gaps_of_a_large_table_are_those_of_a_search_of_every_run():
    x, new = normal(5000, 2), np.random.default_rng(1).normal(size=(400, 2))
    y = np.where(x[:, 0] > 1.5, np.nan, 0.0)
    failures = FailedRuns(TrainingSet.of(x, {"y": y}), "y")
    nearest = KDTree(x / x.std(axis=0)).query(new / x.std(axis=0))[1]
    expected = failures.systematic[nearest]
    assert expected.any()
    assert np.array_equal(failures.gaps(new), expected)

import numpy as np
import pandas as pd
import pytest

from betasurf_surrogates.fitting.base import Surrogate
from betasurf_surrogates.fitting.comparison import compare
from betasurf_surrogates.fitting.folds import CrossValidation
from betasurf_surrogates.fitting.joint_validation import JointValidation
from betasurf_surrogates.fitting.kinds import SURROGATES
from betasurf_surrogates.kriging.regressor import Kriging
from betasurf_surrogates.polynomial.response_surface import ResponseSurface
from betasurf_surrogates.protocols import no_progress
from betasurf_surrogates.status import Status
from betasurf_surrogates.storage import load_surrogate
from tests.codes import codes, params_of, refused


def normal(runs, dimension, seed=0):
    return np.random.default_rng(seed).normal(size=(runs, dimension))


def power_law(runs):
    x = np.exp(0.3 * normal(runs, 3))
    return x, x[:, 0] / (x[:, 1] * x[:, 2] ** 3)


def step(x):
    return np.tanh(2 * x.sum(axis=1))


def rows_of(result):
    return {row.kind: row for row in result.rows}


@pytest.fixture
def fits(monkeypatch):
    """The kind and the number of runs of every fit that is made."""
    made, fit = [], Surrogate.fit

    def counted(self, x, y):
        made.append((self.kind, len(y)))
        return fit(self, x, y)

    monkeypatch.setattr(Surrogate, "fit", counted)
    return made


def validated(weights=None, **misses):
    """A finished validation of stand-ins that miss an output of 0 by the given amounts."""
    runs = len(next(iter(misses.values())))
    x, y = np.arange(runs, dtype=float)[:, None], np.zeros(runs)
    validation = JointValidation(x, y, np.ones(runs) if weights is None else weights)
    for kind, values in misses.items():
        validation.entries[kind] = CrossValidation(
            lambda *_, values=values: lambda x: values[x[:, 0].astype(int)], x, y, validation.folds
        )
    validation.run(no_progress)
    return validation


def test_an_exact_surface_ends_the_search(fits):
    x = normal(30, 3)
    result = compare(x, x[:, 0] + x[:, 1] * x[:, 2])
    assert {kind for kind, _ in fits} == {"rsm"}
    assert result.best.quality().q2 == pytest.approx(1)
    assert rows_of(result)["kriging"].left_out.code == "kind_comparison.near_exact"


def test_kriging_wins_on_a_power_law_and_the_chaos_is_dropped_early(fits):
    result = compare(*power_law(30))
    assert result.best.kind == "kriging"
    assert params_of("kind_comparison.beaten", [rows_of(result)["pce"].left_out])["winner"] == "kriging"
    assert fits.count(("pce", 27)) == 2


def test_the_network_wins_on_a_ridge_and_spares_the_others_their_folds(fits):
    x, new = normal(60, 4), normal(200, 4, seed=1)
    best = compare(x, step(x)).best
    assert best.kind == "neural"
    assert fits.count(("kriging", 54)) < 5
    assert np.std(best(new) - step(new)) < 0.05


def test_without_torch_it_carries_on_and_says_so(monkeypatch):
    monkeypatch.setitem(SURROGATES, "neural", SURROGATES["neural"]._replace(needs="an_absent_package"))
    x = normal(60, 1)
    result = compare(x, np.sign(x[:, 0]))
    assert result.best.kind != "neural"
    assert rows_of(result)["neural"].left_out.code == "neural.no_torch"
    assert codes(result.notes[:1]) == ["kind_comparison.network_not_tried", "neural.no_torch"]


def test_saving_the_winner_fits_nothing_again(fits, tmp_path):
    x, y = power_law(12)
    best = compare(pd.DataFrame(x, columns=["P", "E", "h"]), y).best
    fits.clear()
    best.save(tmp_path / "best.json")
    assert not fits
    loaded = load_surrogate(tmp_path / "best.json")
    assert (loaded.inputs, loaded.quality()["y"]) == (("P", "E", "h"), best.quality())


def test_a_known_fit_is_neither_fitted_nor_validated_again(fits):
    x, y = power_law(12)
    known = Kriging("gaussian").fit(x, y)
    q2 = known.quality().q2
    fits.clear()
    result = compare(x, y, known=[known])
    assert "kriging" not in dict(fits)
    assert (result.best.kernel, rows_of(result)["kriging"].q2) == ("gaussian", q2)


def test_a_fit_to_other_runs_is_refused():
    x, y = power_law(12)
    with refused("kind_comparison.other_runs"):
        compare(x, y, known=[ResponseSurface().fit(x, 2 * y)])


@pytest.mark.parametrize("weights", [[1] * 11, [0] * 12, [-1] + [1] * 11, [np.nan] * 12])
def test_bad_weights_are_refused(weights):
    with refused("kind_comparison.bad_weights", runs=12):
        compare(*power_law(12), weights=weights)


def test_noise_is_a_poor_fit_whichever_kind_wins():
    result = compare(normal(24, 2), normal(24, 1, seed=1)[:, 0])
    assert result.best.quality().status is Status.POOR_FIT
    assert result.best.quality().q2 <= rows_of(result)[result.best.kind].q2


def test_two_runs_give_a_fit_without_a_verdict():
    result = compare([[1.0], [2.0]], [1.0, 3.0])
    assert result.best.quality().q2 is None
    assert result.notes[0].code == "kind_comparison.too_few_runs"


def test_a_constant_output_is_repeated():
    result = compare(normal(12, 2), np.full(12, 0.1))
    assert result.best.predict([[5, 5]]) == pytest.approx([0.1])
    assert {row.q2 for row in result.rows} == {None}


def test_a_large_table_is_held_out_once_and_not_kriged(fits):
    x = normal(6000, 2)
    result = compare(x, x[:, 0] ** 3 + x[:, 1])
    assert fits == [("rsm", 4800), ("pce", 4800), ("pce", 6000)]
    assert result.best.quality().q2 == pytest.approx(1)


def test_weights_favour_the_kind_that_is_right_where_they_are():
    near = np.arange(40) < 10
    misses = {"local": np.where(near, 0.1, 2.0), "broad": np.ones(40)}
    assert validated(**misses).winner() == "broad"
    weighted = validated(np.where(near, 1.0, 0.001), **misses)
    assert weighted.winner() == "local"
    assert weighted.error("local") == pytest.approx(np.sqrt((10 * 0.01 + 0.03 * 4) / 10.03))


def test_the_luck_of_the_winner_does_not_flatter_its_error():
    rng, own, reported = np.random.default_rng(0), [], []
    for _ in range(100):
        validation = validated(**{kind: rng.normal(size=12) for kind in "abcd"})
        own.append(validation.error(validation.winner()) ** 2)
        reported.append(np.mean(validation.held_out_with_choice() ** 2))
    assert np.mean(own) < 0.7
    assert np.mean(reported) == pytest.approx(1, abs=0.15)


def test_a_dropped_kind_returns_when_the_leader_goes_wrong():
    late = validated(any=np.ones(50)).folds.labels == 8
    assert validated(erratic=np.where(late, 100, 0.01), steady=np.ones(50)).winner() == "steady"


def test_no_network_is_tried_where_only_noise_is_left(fits):
    x = normal(300, 2)
    result = compare(x, np.sin(x[:, 0]) + x[:, 1] + 0.3 * normal(300, 1, seed=1)[:, 0])
    assert rows_of(result)["neural"].left_out.code == "kind_comparison.only_noise_left"
    assert "neural" not in dict(fits)

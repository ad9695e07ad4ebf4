import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from betasurf_surrogates.errors import InputError
from betasurf_surrogates.polynomial.chaos import PolynomialChaos
from betasurf_surrogates.polynomial.response_surface import ResponseSurface
from betasurf_surrogates.storage import SurrogateSet, load_surrogate
from tests.surrogates.quick_kinds import KINDS, QUICK_KINDS

FIXTURES = Path(__file__).parent / "fixtures"
RUNS = np.random.default_rng(0).uniform(1, 2, (16, 3))


@pytest.mark.parametrize("kind", KINDS)
def test_a_loaded_model_repeats_everything(kind, tmp_path):
    model = QUICK_KINDS[kind]().fit(RUNS, RUNS[:, 0] / RUNS[:, 1] ** RUNS[:, 2])
    model.save(tmp_path / "first.json")
    loaded = load_surrogate(tmp_path / "first.json")
    twin, new = loaded.models["y"], RUNS * 1.2
    assert np.array_equal(loaded.predict(new, return_std=True), model.predict(new, return_std=True))
    assert np.array_equal(loaded.extrapolates(new), model.extrapolates(new))
    assert twin.draws(new, 3, np.random.default_rng(1)) == pytest.approx(
        model.draws(new, 3, np.random.default_rng(1))
    )
    assert (twin.quality(), twin.get_params()) == (model.quality(), model.get_params())
    loaded.save(tmp_path / "second.json")
    assert (tmp_path / "second.json").read_bytes() == (tmp_path / "first.json").read_bytes()
    assert len(list(tmp_path.iterdir())) == 2


def test_each_output_takes_its_own_columns(tmp_path):
    models = {
        "σ": ResponseSurface().fit(RUNS, RUNS.sum(axis=1)),
        "w": PolynomialChaos().fit(RUNS[:, [2, 0]], RUNS[:, 2] - 2 * RUNS[:, 0]),
    }
    SurrogateSet(("a", "b", "c"), models, {"σ": "MPa"}, {"w": ("c", "a")}).save(tmp_path / "both.json")
    loaded = load_surrogate(tmp_path / "both.json")
    assert (loaded.outputs, loaded.units) == (("σ", "w"), {"σ": "MPa"})
    assert loaded.predict(pd.DataFrame({"c": [2], "b": [1.5], "a": [1.25]})) == pytest.approx(
        np.array([[4.75, -0.5]])
    )
    assert loaded.models["σ"].anova() == models["σ"].anova(["a", "b", "c"])
    with pytest.raises(InputError, match="a, b, c, in that order"):
        loaded.predict([[1, 2]])


@pytest.mark.parametrize("kind", KINDS)
def test_files_of_the_first_format_still_open(kind):
    loaded = load_surrogate(FIXTURES / f"surrogate_1_{kind}.json")
    assert loaded.predict([[0.5, -0.5]]) == pytest.approx([1.25])
    assert loaded.extrapolates([[0.5, -0.5], [3, 0]]).tolist() == [False, True]
    assert loaded.quality()["y"].q2 == pytest.approx(1)


def test_every_kind_of_polynomial_argument_still_opens():
    loaded = load_surrogate(FIXTURES / "surrogate_1_pce_mapped.json")
    values, std = loaded.predict([[np.e, 0.0]], return_std=True)
    assert values == pytest.approx([2], abs=0.1)
    assert 0 < std[0] < 0.5


@pytest.mark.parametrize("kind", ["kriging", "neural"])
def test_a_saved_curved_fit_on_logarithmic_scales_still_opens(kind):
    a, b = new = np.array([[1.2, 2.0, 2.7], [2.5, 1.5, 2.0]])
    values, std = load_surrogate(FIXTURES / f"surrogate_1_{kind}_curved.json").predict(new.T, return_std=True)
    assert values == pytest.approx(np.exp(0.2 * np.sin(3 * a)) * a**2 / b**3, rel=0.01)
    assert np.all((std > 0) & (std < 0.05 * values))


def test_a_new_process_predicts_without_chaospy():
    script = (
        "import sys; from betasurf_surrogates.storage import load_surrogate;"
        "print(load_surrogate(sys.argv[1]).predict([[0.5, -0.5]])[0].round(9), 'chaospy' in sys.modules)"
    )
    command = [sys.executable, "-c", script, FIXTURES / "surrogate_1_pce.json"]
    assert subprocess.check_output(command, cwd=FIXTURES.parents[2], text=True).split() == ["1.25", "False"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[:200], "cut short"),
        (lambda text: '{"format": 1, "model_runs": 47}', "not a surrogate file"),
        (lambda text: text.replace('"format":1', '"format":2'), "format 2.*Upgrade"),
        (lambda text: text.replace('"pce"', '"spline"'), "kind 'spline'"),
        (lambda text: text.replace('"coefficients":[', '"coefficients":[NaN,'), "damaged.*coefficients"),
    ],
)
def test_a_bad_file_gets_one_message(change, message, tmp_path):
    (tmp_path / "bad.json").write_text(change((FIXTURES / "surrogate_1_pce.json").read_text()))
    with pytest.raises(InputError, match=f"bad.json.*{message}"):
        load_surrogate(tmp_path / "bad.json")


def test_missing_files_and_folders_are_named(tmp_path):
    with pytest.raises(InputError, match=r"absent\.json: cannot be read"):
        load_surrogate(tmp_path / "absent.json")
    with pytest.raises(InputError, match="cannot be written"):
        load_surrogate(FIXTURES / "surrogate_1_rsm.json").save(tmp_path / "absent" / "model.json")


@given(
    data=st.data(),
    kind=st.sampled_from([*KINDS, "kriging_facets", "kriging_modes"]),
    junk=st.sampled_from([None, "text", [], {}, -1, [[1]]]),
)
def test_any_damage_is_refused_or_harmless(data, kind, junk, tmp_path_factory):
    node = document = json.loads((FIXTURES / f"surrogate_1_{kind}.json").read_text())
    node = node["outputs"]["y"]
    while True:
        key = data.draw(st.sampled_from(list(node) if isinstance(node, dict) else range(len(node))))
        if not (isinstance(node[key], dict | list) and node[key] and data.draw(st.integers(0, 3))):
            break
        node = node[key]
    node[key] = junk
    path = tmp_path_factory.getbasetemp() / "damaged.json"
    path.write_text(json.dumps(document))
    try:
        loaded = load_surrogate(path)
    except InputError:
        return
    assert np.isfinite(
        loaded.predict([np.resize([0.5, -0.5], len(document["inputs"]))], return_std=True)
    ).all()

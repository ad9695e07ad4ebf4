import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import betasurf as bs
from betasurf_surrogates.errors import InputError
from betasurf_surrogates.polynomial.chaos import PolynomialChaos
from betasurf_surrogates.polynomial.response_surface import ResponseSurface
from betasurf_surrogates.storage import SurrogateSet, load_surrogate
from tests.codes import codes, refused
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
    with refused("fitting.wrong_column_count", inputs=["a", "b", "c"]):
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


def with_remarks():
    x = np.column_stack([RUNS[:5] - [1.5, 0, 0], np.ones((5, 14))])
    stated = bs.RandomInputs({"a": {"dist": "lognormal", "mean": 1, "cov": 0.1}})
    return [ResponseSurface().fit(x, x[:, 0]), PolynomialChaos(stated).fit(x[:, :1], x[:, 0])]


@pytest.mark.parametrize("model", with_remarks())
@pytest.mark.parametrize("code", ["kept", None, "remarks.of_a_later_version", "general.no_choices"])
def test_saved_remarks_keep_their_codes_or_else_their_text(model, code, tmp_path):
    model.save(path := tmp_path / "model.json")
    document = json.loads(path.read_text())
    for remark in document["outputs"]["y"]["warnings"] if code != "kept" else ():
        remark.update(code=code) if code else (remark.pop("code"), remark.pop("params"))
    path.write_text(json.dumps(document))
    count = len(model.warnings_)
    before, after = (
        each.warnings[-count:] for each in (model.quality(), load_surrogate(path).quality()["y"])
    )
    assert count
    assert after == before
    assert codes(after) == (codes(before) if code == "kept" else ["general.text"] * count)


def test_a_new_process_predicts_without_chaospy():
    script = (
        "import sys; from betasurf_surrogates.storage import load_surrogate;"
        "print(load_surrogate(sys.argv[1]).predict([[0.5, -0.5]])[0].round(9), 'chaospy' in sys.modules)"
    )
    command = [sys.executable, "-c", script, FIXTURES / "surrogate_1_pce.json"]
    assert subprocess.check_output(command, cwd=FIXTURES.parents[2], text=True).split() == ["1.25", "False"]


@pytest.mark.parametrize(
    ("change", "code", "params"),
    [
        (lambda text: text[:200], "surrogate_file.not_a_surrogate", {}),
        (lambda text: '{"format": 1, "model_runs": 47}', "surrogate_file.not_a_surrogate", {}),
        (lambda text: text.replace('"format":1', '"format":2'), "surrogate_file.newer_format", {"found": 2}),
        (lambda text: text.replace('"pce"', '"spline"'), "surrogate_file.unknown_kind", {"kind": "spline"}),
        (
            lambda text: text.replace('"coefficients":[', '"coefficients":[NaN,'),
            "surrogate_file.bad_numbers",
            {"key": "coefficients"},
        ),
    ],
)
def test_a_bad_file_gets_one_message(change, code, params, tmp_path):
    (tmp_path / "bad.json").write_text(change((FIXTURES / "surrogate_1_pce.json").read_text()))
    with refused(code, **params) as raised:
        load_surrogate(tmp_path / "bad.json")
    assert raised.value.params["path"] == tmp_path / "bad.json"


def test_missing_files_and_folders_are_named(tmp_path):
    with refused("surrogate_file.unreadable", path=str(tmp_path / "absent.json")):
        load_surrogate(tmp_path / "absent.json")
    with refused("files.cannot_write"):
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

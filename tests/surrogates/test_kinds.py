"""A new kind of surrogate is one class and one row of the table."""

import subprocess
import sys

import numpy as np
import pytest

import betasurf as bs
from betasurf.export.forms import export, export_workbook
from betasurf.runs.surrogate_choice import least_runs, new_surrogate
from betasurf.study.schema.study_file import SurrogateSection
from betasurf_surrogates.fitting.base import Surrogate
from betasurf_surrogates.fitting.comparison import compare
from betasurf_surrogates.fitting.kinds import SURROGATES, Kind
from tests.codes import refused

X = np.random.default_rng(0).uniform(0, 3, (12, 1))
Y = 2 * np.sin(5 * X[:, 0])


class Wave(Surrogate):
    kind = "wave"

    def __call__(self, x):
        return self.height_ * np.sin(5 * x[:, 0])

    def with_std(self, x):
        return self(x), np.zeros(len(x))

    def gradient(self, x):
        return 5 * self.height_ * np.cos(5 * x)

    def draws(self, x, count, rng):
        return np.tile(self(x), (count, 1))

    def _fit(self, x, y):
        self.height_ = float(np.linalg.lstsq(np.sin(5 * x), y)[0][0])

    def _state(self):
        return {"height": self.height_}

    def _restore(self, state):
        self.height_ = state["height"]


WAVE = Kind("sine wave", f"{__name__}:Wave")


def test_a_new_kind_is_built_saved_and_loaded_but_not_exported(monkeypatch, tmp_path):
    monkeypatch.setitem(SURROGATES, "wave", WAVE)
    settings = SurrogateSection(degree=2).model_copy(update={"kind": "wave"})
    assert least_runs(settings, 1) == 0
    new_surrogate(settings, None, 0).fit(X, Y).save(tmp_path / "wave.json")
    loaded = bs.load_surrogate(tmp_path / "wave.json")
    assert loaded.predict(X) == pytest.approx(Y)
    for write in (export_workbook, lambda surrogate: export(surrogate, "c")):
        with refused("export.kind_not_exportable", kind="sine wave"):
            write(loaded)


def test_a_new_kind_is_compared_only_if_its_row_says_so(monkeypatch):
    before = compare(X, Y).rows
    monkeypatch.setitem(SURROGATES, "wave", WAVE)
    assert compare(X, Y).rows == before
    monkeypatch.setitem(SURROGATES, "wave", WAVE._replace(comparison_round=1))
    assert compare(X, Y).best.kind == "wave"
    monkeypatch.setitem(SURROGATES, "wave", WAVE._replace(comparison_round=1, needs="an_absent_package"))
    assert compare(X, Y).rows[-1].left_out.code == "kind_comparison.missing_package"


def test_each_row_names_the_class_of_its_kind():
    assert [row.estimator.kind for row in SURROGATES.values()] == list(SURROGATES)


def test_the_table_imports_nothing_heavy():
    script = "import sys, betasurf_surrogates.fitting.kinds; print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "False"

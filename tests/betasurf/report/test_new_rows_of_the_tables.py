"""The terminal and the report need no change for a new method or kind of surrogate."""

from dataclasses import replace

import pytest

import betasurf as bs
from betasurf.cli.display import show_results
from betasurf.report.files import write_results
from betasurf_reliability.method_table import METHODS, Index, Method
from betasurf_surrogates.fitting.kinds import SURROGATES, Kind
from tests.betasurf.harness import write_study

STUDY = """
    variables.R = { dist = "normal", mean = 3, std = 1 }
    models.tie = { kind = "python", file = "tie.py", function = "solve", outputs = ["y"] }
    limit_states.uls = "y"
    surrogate.kind = "rsm"
    reliability.method = "form"
"""


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tie")
    return bs.load_study(write_study(folder, STUDY, tie_py='def solve(x): return {"y": x["R"]}')).run()


@pytest.mark.parametrize("index", Index)
def test_they_go_by_the_titles_in_their_tables(results, index, monkeypatch, tmp_path, capsys):
    monkeypatch.setitem(METHODS, "line", Method("lines", "lines:sample", index))
    monkeypatch.setitem(SURROGATES, "spline", Kind("splines", "splines:Spline"))
    renamed = replace(
        results,
        reliability={"uls": replace(results.reliability["uls"], method="line", approximations={"own": 3.0})},
        surrogates={"y": replace(results.surrogates["y"], kind="spline")},
    )
    show_results(renamed, None, as_json=False)
    for text in (capsys.readouterr().out, write_results(renamed, tmp_path, None).read_text("utf-8")):
        assert " lines " in text or ">lines<" in text
        assert "splines" in text


def test_a_surrogate_that_cannot_be_saved_leaves_no_file_of_an_earlier_one(results, monkeypatch, tmp_path):
    write_results(results, tmp_path, None)
    assert (tmp_path / "surrogate.json").exists()
    monkeypatch.setattr(bs.ResponseSurface, "can_be_saved", False)
    write_results(results, tmp_path, None)
    assert not (tmp_path / "surrogate.json").exists()

"""A `search.json` that an earlier version wrote still steers the next search."""

import json
import shutil
from pathlib import Path

import pytest

import betasurf as bs

# The study, and the record of its search, stopped after two steps. The least a + 4 b with a b >= 16 is 16.
FORMAT_1 = Path(__file__).parents[1] / "stored" / "search_format_1"
RECORD = json.loads((FORMAT_1 / "search.json").read_text("utf-8"))


@pytest.fixture
def study(tmp_path):
    (tmp_path / "study.out").mkdir()
    shutil.copy(FORMAT_1 / "search.json", tmp_path / "study.out")
    return Path(shutil.copy(FORMAT_1 / "study.toml", tmp_path))


def test_a_stopped_search_of_format_1_goes_on(study):
    optimum = bs.load_study(study).optimise(report=False).optimum
    assert [step.design for step in optimum.history[:2]] == [step["design"] for step in RECORD["history"]]
    assert (optimum.status, optimum.objective) == ("converged", pytest.approx(16, rel=1e-4))


def test_a_value_is_frozen_where_a_search_of_format_1_left_it(study):
    study.write_text(study.read_text("utf-8") + 'frozen = ["b"]\n', encoding="utf-8")
    held = RECORD["design"]["b"]
    assert bs.load_study(study).optimise(report=False).optimum.design == pytest.approx(
        {"a": 16 / held, "b": held}, rel=1e-3
    )

import numpy as np

from betasurf.runs.data.table_rows import TableRows
from betasurf.runs.data.tables import Failures
from betasurf_fe_adapters.runs.model import Outcome
from tests.betasurf.harness import cli

NAN = np.nan


def test_the_arrays_tell_the_same_as_the_runs_one_by_one():
    x = np.array([[1, 2], [NAN, 3], [4, 5], [6, 7]])
    y = np.array([[8, 9], [10, 11], [NAN, 12], [NAN, NAN]])
    rows = TableRows("t.csv", (2, 3, 5, 6), ("a", "b"), x, ("y", "z"), y)
    assert [run.outcome for run in rows] == [Outcome.FINISHED, Outcome.CRASHED] * 2
    assert (rows[-2].number, rows[2].outputs, rows[2].message) == (3, {"z": 12}, "t.csv, line 5")
    one_by_one = Failures().training_set([run for run in rows if run.inputs], ["b"], ["z", "y"])
    assert rows.training_set(["b"], ["z", "y"]).digest == one_by_one.digest
    np.testing.assert_array_equal(rows.input_values("b"), [2, NAN, 5, 7])


def test_a_table_of_too_many_inputs_is_refused_with_its_name(tmp_path):
    header = ",".join([*(f"x{i}" for i in range(2001)), "y"])
    values = np.random.default_rng(0).normal(size=(3, 2002))
    np.savetxt(tmp_path / "wide.csv", values, "%.3f", ",", header=header, comments="")
    ended = cli("fit", tmp_path / "wide.csv", "--outputs", "y")
    assert (ended.error.code, ended.error.params["most"]) == ("size_limits.too_many_inputs", 2000)
    assert ended.error.diagnostic.place == str(tmp_path / "wide.csv")

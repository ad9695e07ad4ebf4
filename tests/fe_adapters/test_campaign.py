import csv
import os
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from betasurf_fe_adapters.runs.campaign import Campaign, RunFailedError
from betasurf_fe_adapters.runs.listing import write_runs_csv
from betasurf_fe_adapters.runs.model import Outcome, Reading
from betasurf_fe_adapters.runs.store import RunStore
from tests.codes import refused
from tests.fe_adapters.run_models import Difference, calls, logging_model, points

CRASH = Reading(Outcome.CRASHED, message="no luck")


@pytest.fixture
def store(tmp_path):
    with RunStore(tmp_path / "store") as opened:
        yield opened


def outcomes(runs):
    return [run.outcome for run in runs]


@given(st.lists(st.lists(st.integers(-4, 4), max_size=6), max_size=4))
def test_each_point_runs_once_and_answers_come_in_the_order_asked(tmp_path_factory, batches):
    model = Difference()
    with RunStore(tmp_path_factory.mktemp("store")) as store:
        campaign = Campaign("m", model, store)
        for batch in batches:
            assert [run.outputs["y"] for run in campaign.evaluate(points(*batch))] == [a - 2 for a in batch]
        distinct = list(dict.fromkeys(a for batch in batches for a in batch))
        assert model.calls == distinct == [run.inputs["a"] for run in campaign.stored()]
        assert campaign.new_runs == len(distinct)


def test_a_later_campaign_reuses_runs_whatever_the_order_of_its_inputs(store):
    Campaign("m", Difference(), store).evaluate(np.array([[5.0, 1.0], [0.0, 3.0]]))
    later = Campaign("renamed", Difference(inputs=("b", "a")), store)
    runs = later.evaluate(np.array([[1.0, 5.0], [3.0, -0.0], [5.0, 1.0]]))
    assert [run.outputs["y"] for run in runs] == [3, -6, -9]
    assert later.new_runs == 1


def test_the_last_bit_of_an_input_or_another_fingerprint_makes_a_new_run(store):
    campaign = Campaign("m", Difference(), store)
    campaign.evaluate(points(1.0, np.nextafter(1.0, 2.0)))
    edited = Campaign("m", Difference(fingerprint="edited"), store)
    assert edited.stored() == []
    edited.evaluate(points(1.0))
    assert (campaign.new_runs, edited.new_runs) == (2, 1)


@pytest.mark.parametrize(
    ("x", "code", "params"),
    [
        (points(np.nan), "campaign.input_not_finite", {"input": "a"}),
        (np.ones((1, 3)), "campaign.wrong_shape", {"inputs": ["a", "b"]}),
    ],
)
def test_bad_points_are_refused(store, x, code, params):
    with refused(code, **params):
        Campaign("m", Difference(), store).evaluate(x)


def test_a_wrong_shape_is_written_as_numpy_writes_it(store):
    with pytest.raises(ValueError, match=r"\(1, 3\)"):
        Campaign("m", Difference(), store).evaluate(np.ones((1, 3)))


def test_a_crash_at_one_point_is_repeated_only_on_request(store):
    model = Difference(readings={2: [CRASH]})
    for _ in range(2):
        assert outcomes(Campaign("m", model, store).evaluate(points(2, 1))) == ["crashed", "finished"]
    assert model.calls == [2, 1]
    runs = Campaign("m", model, store, retry_failed=True).evaluate(points(2, 1))
    assert [(run.number, run.outputs["y"]) for run in runs] == [(1, 0), (2, -1)]
    assert model.calls == [2, 1, 2]


def test_a_transient_crash_is_tried_again_by_the_next_campaign_but_not_by_its_own(store):
    model = Difference(readings={2: [Reading(Outcome.CRASHED, transient=True)]})
    first = Campaign("m", model, store)
    for _ in range(2):
        assert outcomes(first.evaluate(points(1, 2))) == ["finished", "crashed"]
    assert outcomes(Campaign("m", model, store).evaluate(points(1, 2))) == ["finished", "finished"]


def test_a_set_up_that_crashed_every_run_does_not_poison_the_store(store):
    model = Difference(readings={1: [CRASH], 2: [CRASH]})
    Campaign("m", model, store).evaluate(points(1, 2))
    Campaign("m", model, store).evaluate(points(0))
    assert outcomes(Campaign("m", model, store).evaluate(points(1, 2))) == ["finished", "finished"]


def test_retries_go_to_crashes_and_not_to_diverged_runs(store):
    model = Difference(readings={1: [CRASH] * 2, 2: [CRASH] * 9, 3: [Reading(Outcome.DIVERGED, {"y": 7.0})]})
    campaign = Campaign("m", model, store, retries=2)
    assert outcomes(campaign.evaluate(points(1, 2, 3))) == ["finished", "crashed", "diverged"]
    Campaign("m", model, store, retries=2).evaluate(points(1, 2, 3))
    assert model.calls == [1, 1, 1, 2, 2, 2, 3]
    assert campaign.new_runs == 3


def test_stop_on_failure_keeps_what_finished_and_starts_nothing_more(store):
    model = Difference(readings={1500: [CRASH]})  # far enough in for quick runs to be batched
    for _ in range(2):
        campaign = Campaign("m", model, store, stop_on_failure=True)
        failure = {"run": 1501, "model": "m", "inputs": {"a": 1500, "b": 1}, "outcome": "crashed"}
        with refused("campaign.run_failed", RunFailedError, **failure) as raised:
            campaign.evaluate(points(*range(2000)))
        assert raised.value.params["reason"] == "no luck"
    assert len(model.calls) == len(campaign.stored()) == 1501


def test_an_interrupt_keeps_the_quick_runs_not_yet_committed(store):
    class Interrupted(Difference):
        def run(self, x, folder):
            if x["a"] == 1200:
                raise KeyboardInterrupt
            return super().run(x, folder)

    campaign = Campaign("m", Interrupted(), store)
    with pytest.raises(KeyboardInterrupt):
        campaign.evaluate(points(*range(2000)))
    assert len(campaign.stored()) == 1200


@dataclass
class Writer(Difference):
    """Leaves a line of numbers in its folder, and reads its output from one place in that line."""

    place: int = 0

    def run(self, x, folder):
        folder.mkdir(parents=True)
        (folder / "out.txt").write_text(f"{x['a']} {10 * x['a']}")
        return super().run(x, folder)

    def reread(self, reading, folder):
        return Reading(reading.outcome, {"y": float((folder / "out.txt").read_text().split()[self.place])})


def test_kept_folders_are_read_anew_without_running_even_after_a_move(tmp_path):
    with RunStore(tmp_path / "old") as store:
        Campaign("m", Writer(), store).evaluate(points(3))
    with RunStore((tmp_path / "old").rename(tmp_path / "nový dům")) as store:
        campaign = Campaign("m", Writer(place=1), store)
        assert campaign.evaluate(points(3))[0].outputs == {"y": 30}
        assert campaign.new_runs == 0


def test_each_attempt_has_a_fresh_folder_so_stale_files_are_never_read(store):
    (run,) = Campaign("m", Writer(readings={3: [CRASH]}), store, retries=1).evaluate(points(3))
    assert run.outcome == "finished"
    assert sorted(folder.name for folder in run.folder.parent.iterdir()) == ["000001", "000001-2"]
    assert run.folder.name == "000001-2"


def test_progress_counts_the_new_runs(store):
    seen = []
    Campaign("m", Difference(), store).evaluate(points(1))
    Campaign("m", Difference(), store, progress=lambda *state: seen.append(state)).evaluate(points(1, 2, 3))
    assert seen == [("Running m", done, 2) for done in range(3)]


def test_workers_run_side_by_side_and_runs_keep_the_order_asked(tmp_path, store):
    body = """
        while x["a"] == 0 and len(calls()) < 6:
            time.sleep(0.01)
        return x["a"] ** 2
    """
    with Campaign("m", logging_model(tmp_path, body), store, workers=2) as campaign:
        runs = campaign.evaluate(np.arange(6.0)[:, None])
    assert [(run.number, run.outputs["y"]) for run in runs] == [(a + 1, a * a) for a in range(6)]
    assert campaign.stored() == runs


@pytest.mark.parametrize(
    ("death", "workers"), [("os._exit(0)", 1), ("signal.raise_signal(signal.SIGSEGV)", 2)]
)
def test_a_dying_worker_is_one_crashed_run(tmp_path, store, death, workers):
    model = logging_model(tmp_path, f"if x['a'] == 2: {death}\ntime.sleep(0.02)\nreturn x['a']")
    for _ in range(2):
        with Campaign("m", model, store, workers=workers, isolate=True) as campaign:
            runs = campaign.evaluate(np.arange(6.0)[:, None])
    assert [run.outputs.get("y") for run in runs] == [0, 1, None, 3, 4, 5]
    assert runs[2].message.code in (
        "campaign.died",
        "campaign.died_of_signal",
        "campaign.died_with_exit_code",
    )
    assert sorted(calls(tmp_path)) == list(range(6))


def test_stopping_waits_for_the_run_that_another_worker_has_in_flight(tmp_path, store):
    body = """
        if x["a"] == 1:
            raise ValueError
        while not (HERE / "go").exists():
            time.sleep(0.01)
        return 0
    """

    def let_go_after_the_failure(task, done, total):
        if done:
            (tmp_path / "go").touch()

    model = logging_model(tmp_path, body)
    campaign = Campaign("m", model, store, workers=2, stop_on_failure=True, progress=let_go_after_the_failure)
    with campaign, refused("campaign.run_failed", RunFailedError, run=2):
        campaign.evaluate(np.arange(6.0)[:, None])
    assert outcomes(campaign.stored()) == ["finished", "crashed"]


def test_a_death_amid_batched_runs_is_pinned_on_its_own_point(tmp_path, store):
    model = logging_model(tmp_path, "if x['a'] == 1300: os._exit(1)\nreturn x['a']")
    with Campaign("m", model, store, workers=2) as campaign:
        runs = campaign.evaluate(np.arange(1500.0)[:, None])
    assert [run.outputs.get("y") for run in runs] == [None if a == 1300 else a for a in range(1500)]


def test_workers_share_the_cores_unless_the_user_has_said_otherwise(tmp_path, store, monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.setenv("MKL_NUM_THREADS", "7")
    model = logging_model(tmp_path, "return int(os.environ[('OMP', 'MKL')[int(x['a'])] + '_NUM_THREADS'])")
    with Campaign("m", model, store, workers=os.cpu_count() + 1) as campaign:
        assert [run.outputs["y"] for run in campaign.evaluate(np.array([[0.0], [1.0]]))] == [1, 7]


def test_the_listing_has_every_run_with_its_outcome(tmp_path, store):
    failing = Difference(readings={2: [Reading(Outcome.CRASHED, message="a, b\nand č")]})
    runs = {
        "first": Campaign("first", failing, store).evaluate(points(0.1 + 0.2, 2)),
        "second": Campaign("second", Writer(fingerprint="w"), store).evaluate(points(4)),
    }
    write_runs_csv(tmp_path / "runs.csv", runs)
    with (tmp_path / "runs.csv").open(encoding="utf-8") as stream:
        good, bad, other = csv.DictReader(stream)
    assert (good["outcome"], float(good["a"]), float(good["y"])) == ("finished", 0.1 + 0.2, 0.1 + 0.2 - 2)
    assert (bad["run"], bad["outcome"], bad["y"], bad["message"]) == ("2", "crashed", "", "a, b and č")
    assert (other["model"], other["folder"]) == ("second", "store/second-2/000001")


def test_a_batch_cut_short_can_be_completed(store):
    crashing = Difference(readings={2: [Reading(Outcome.CRASHED)]})
    with pytest.raises(RunFailedError):
        Campaign("m", crashing, store, stop_on_failure=True).evaluate(points(1, 2, 5, 4))
    model = Difference(inputs=("b", "a"))
    campaign = Campaign("m", model, store)
    left = campaign.evaluate(np.array([list(job.x.values()) for job in campaign.pending()]))
    assert [(run.number, run.outputs["y"]) for run in left] == [(3, 3), (4, 2)]
    assert campaign.pending() == []
    assert model.calls == [5, 4]

import json
import os
import shutil
import signal
import sqlite3
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from betasurf_fe_adapters.runs.campaign import Campaign
from betasurf_fe_adapters.runs.model import Outcome, Reading
from betasurf_fe_adapters.runs.store import FORMAT, RunStore, StoreError
from betasurf_surrogates.diagnostics import Diagnostic
from tests.codes import refused
from tests.fe_adapters.run_models import Difference, calls, logging_model, points, start_campaign, wait_until

FORMAT_1 = Path(__file__).parent / "fixtures" / "runs_format_1.sqlite"
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")

HANGS_FROM_THE_FIFTH = """
    while x["a"] >= 4 and not (HERE / "go").exists():
        time.sleep(0.01)
    return x["a"]
"""


@pytest.fixture
def file(tmp_path):
    return Path(shutil.copy(FORMAT_1, tmp_path / "runs.sqlite"))


def execute(file, statement):
    with closing(sqlite3.connect(file, isolation_level=None)) as database:
        database.execute(statement)


def read_all(folder):
    with RunStore(folder) as store:
        return Campaign("m", Difference(), store).stored()


def test_a_store_of_format_1_is_read_and_extended(tmp_path, file):
    model = Difference()
    with RunStore(tmp_path) as store:
        finished, diverged, crashed, pending, new = Campaign("m", model, store).evaluate(
            points(0.1, 2, 3, 4, 5)
        )
    assert (finished.outputs, finished.warnings) == ({"y": -1.9}, ("Coarse mesh.",))
    assert (diverged.outcome, diverged.outputs) == ("diverged", {"y": 7.5})
    assert (crashed.outcome, crashed.message) == ("crashed", "chyba čtení")
    assert (pending.number, new.number, model.calls) == (4, 5, [4, 5])


NESTED = Diagnostic("results.not_finite", value=np.float64("inf")).at("out.txt").about("models", "m")
CODED = Reading(
    Outcome.DIVERGED,
    message=Diagnostic("results.unreadable_output", output="y", reason=NESTED),
    warnings=(Diagnostic("solver.unlisted_file_changed", file=Path("mesh")),),
)


def store_coded(folder):
    with RunStore(folder) as store:
        return Campaign("m", Difference(readings={7: [CODED]}), store).evaluate(points(7))[0]


def test_messages_keep_their_codes_in_a_store_that_had_none(tmp_path, file):
    made, (old, *_, stored) = store_coded(tmp_path), read_all(tmp_path)
    assert [one.to_dict() for one in (stored.message, *stored.warnings)] == [
        one.to_dict() for one in (made.message, *made.warnings)
    ]
    assert old.warnings[0].code == "general.text"
    with closing(sqlite3.connect(file)) as database:  # what an older betasurf reads is as it was
        (reading,) = database.execute("SELECT reading FROM runs ORDER BY number DESC").fetchone()
        assert json.loads(reading) == [{}, CODED.message, list(CODED.warnings)]
        assert database.execute("PRAGMA user_version").fetchone() == (1,)


@pytest.mark.parametrize(
    "coded",
    [
        "'[1' || substr(diagnostics, instr(diagnostics, ','))",
        "replace(diagnostics, 'not_finite', 'new')",
        "'['",
    ],
    ids=["of an attempt that an older betasurf replaced", "from a newer betasurf", "damaged"],
)
def test_codes_that_do_not_fit_leave_the_stored_text(tmp_path, coded):
    store_coded(tmp_path)
    execute(tmp_path / "runs.sqlite", f"UPDATE runs SET diagnostics = {coded}")
    (run,) = read_all(tmp_path)
    assert (run.message.code, run.message, run.warnings) == ("general.text", CODED.message, CODED.warnings)


def overwrite(file, start, junk):
    content = file.read_bytes()
    file.write_bytes(content[:start] + junk + content[start + len(junk) :])


@pytest.mark.parametrize(
    ("spoil", "code"),
    [
        (lambda file: execute(file, f"PRAGMA user_version = {FORMAT + 1}"), "run_store.newer_format"),
        (lambda file: execute(file, "PRAGMA application_id = 5"), "run_store.other_database"),
        (lambda file: file.write_text("run,a,b\n" * 100), "run_store.damaged"),
        (lambda file: file.write_bytes(file.read_bytes()[:9000]), "run_store.damaged"),
        (lambda file: overwrite(file, 4096 * 4, b"\xff" * 100), "run_store.damaged"),
    ],
)
def test_a_newer_or_damaged_store_is_refused_and_left_alone(tmp_path, file, spoil, code):
    spoil(file)
    before = file.read_bytes()
    with refused(code, StoreError):
        read_all(tmp_path)
    assert file.read_bytes() == before


def test_a_changed_digit_is_noticed(tmp_path, file):
    overwrite(file, file.read_bytes().index(b"-1.9"), b"-1.8")
    with refused("run_store.wrong_checksum", StoreError, run=1):
        read_all(tmp_path)


def test_a_file_in_the_way_of_the_folder_gets_a_message(file):
    with refused("run_store.cannot_write", StoreError):
        RunStore(file)


def test_the_run_that_meets_a_full_disk_is_saved_and_no_other_starts(tmp_path, monkeypatch):
    model, write = Difference(), RunStore._write

    def full_after_three_until_the_reserve_goes(store, *arguments):
        if len(model.calls) >= 3 and (tmp_path / "reserve").exists():
            error = sqlite3.OperationalError("database or disk is full")
            error.sqlite_errorname = "SQLITE_FULL"
            raise error
        write(store, *arguments)

    monkeypatch.setattr(RunStore, "_write", full_after_three_until_the_reserve_goes)
    with RunStore(tmp_path) as store, refused("run_store.disk_full", StoreError):
        Campaign("m", model, store).evaluate(points(*range(9)))
    assert [run.inputs["a"] for run in read_all(tmp_path)] == model.calls == [0, 1, 2]


@posix_only
def test_a_store_that_could_not_grow_resumes_where_it_stopped(tmp_path):
    import resource

    logging_model(tmp_path, "return x['a']")
    cramped = start_campaign(
        tmp_path, 100, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (150_000, 150_000))
    )
    assert "cannot be written" in cramped.communicate()[1]
    assert 1 < len(calls(tmp_path)) < 100
    assert start_campaign(tmp_path, 100).communicate()[0] == "4950.0\n"
    assert len(calls(tmp_path)) <= 101


@posix_only
@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize(("send", "number"), [("kill", "SIGKILL"), ("killpg", "SIGINT")])
def test_after_a_kill_or_ctrl_c_only_the_runs_in_flight_are_repeated(tmp_path, workers, send, number):
    logging_model(tmp_path, HANGS_FROM_THE_FIFTH)
    first = start_campaign(tmp_path, 8, workers=workers, start_new_session=True)
    wait_until(lambda: len(calls(tmp_path)) == 4 + workers)
    getattr(os, send)(first.pid, getattr(signal, number))
    first.communicate(timeout=60)  # its pipes close only once the workers have gone too
    (tmp_path / "go").touch()
    assert start_campaign(tmp_path, 8).communicate()[0] == "28.0\n"
    assert calls(tmp_path)[4 + workers :] == [4, 5, 6, 7]


@pytest.mark.parametrize("first_dies", [False, True])
def test_a_second_process_waits_for_the_first_and_takes_over_if_it_dies(tmp_path, first_dies):
    model = logging_model(tmp_path, HANGS_FROM_THE_FIFTH)
    first = start_campaign(tmp_path, 6)
    wait_until(lambda: len(calls(tmp_path)) == 5)

    def let_go_once_waiting(task, done, total):
        if getattr(task, "code", None) == "campaign.waiting":
            if first_dies:
                first.kill()
                first.wait()
            (tmp_path / "go").touch()

    with RunStore(tmp_path / "store") as store:
        runs = Campaign("m", model, store, progress=let_go_once_waiting).evaluate(points(*range(8))[:, :1])
    first.communicate()
    assert [run.outputs["y"] for run in runs] == list(range(8))
    assert calls(tmp_path) == [0, 1, 2, 3, 4, *[4] * first_dies, 5, 6, 7]


def test_processes_that_start_together_on_a_new_store_repeat_nothing(tmp_path):
    logging_model(tmp_path, "return x['a']")
    processes = [start_campaign(tmp_path, 20) for _ in range(3)]
    assert [process.communicate()[0] for process in processes] == ["190.0\n"] * 3
    assert calls(tmp_path) == list(range(20))


def test_the_database_does_no_more_work_per_run_as_it_grows(tmp_path):
    with RunStore(tmp_path) as store:
        campaign = Campaign("m", Difference(), store)

        def steps_to_run(*a):
            steps = []
            store._database.set_progress_handler(lambda: steps.append(1), 1)
            campaign.evaluate(points(*a))
            store._database.set_progress_handler(None, 1)
            return len(steps)

        early = steps_to_run(-1, -2, -3)
        campaign.evaluate(points(*range(3000)))
        assert steps_to_run(-4, -5, -6) < 1.2 * early

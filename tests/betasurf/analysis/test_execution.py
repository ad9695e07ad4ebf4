import sys

import pytest

from betasurf import load_study
from tests.betasurf.harness import cli, write_study
from tests.codes import params_of, refused

STUDY = """
[variables]
R = { dist = "normal", mean = 10, std = 1.2 }

[models.beam]
kind = "python"
file = "model.py"
function = "solve"
outputs = ["margin"]

[limit_states]
uls = "margin"

[execution]
"""


@pytest.mark.skipif(sys.platform == "win32", reason="uses a POSIX signal")
def test_a_segmentation_fault_with_one_worker_is_a_crashed_run(tmp_path):
    model = "import os, signal\ndef solve(x): os.kill(os.getpid(), signal.SIGSEGV)"
    ended = cli("check", write_study(tmp_path, STUDY, model_py=model))
    assert params_of("campaign.died_of_signal", [ended.error.diagnostic]) == {"signal": "SIGSEGV"}
    assert ",crashed," in (tmp_path / "study.out" / "runs.csv").read_text()


def test_a_python_model_can_be_kept_in_this_process_for_a_debugger(tmp_path):
    model = "import sys\ndef solve(x): return float('betasurf' in sys.modules)"
    study = write_study(tmp_path, STUDY + "isolate = false", model_py=model)
    assert cli("check", study, "--json").json["outputs"] == {"margin": 1}


@pytest.mark.parametrize(
    ("settings", "code", "params"),
    [
        ('jobqueue = { kind = "slurm", memory = "1GB" }', "schema.missing_key", {"key": "walltime"}),
        (
            'jobqueue = { kind = "pbs", memory = "1GB", walltime = "1:00:00" }',
            "cluster.no_queue",
            {"program": "qsub"},
        ),
        (
            'scheduler = "x"\njobqueue = { kind = "pbs", memory = "1GB", walltime = "1:00:00" }',
            "schema.scheduler_and_jobqueue",
            {},
        ),
    ],
)
def test_a_job_queue_that_cannot_work_gets_a_message(tmp_path, monkeypatch, settings, code, params):
    pytest.importorskip("dask_jobqueue", reason="the extra `cluster` is not installed")
    monkeypatch.setenv("PATH", str(tmp_path))
    with refused(code, **params):
        load_study(write_study(tmp_path, STUDY + settings, model_py="def solve(x): return 1")).check()


def test_an_edited_data_file_that_is_not_listed_is_warned_of_and_a_log_is_not(tmp_path):
    model = """
        from pathlib import Path
        def solve(x):
            with open(Path(__file__).parent / "calls.log", "a") as log:
                log.write("called")
            return x["R"] - float((Path(__file__).parent / "load.txt").read_text())
    """
    study = write_study(tmp_path, STUDY, model_py=model, load_txt="4", calls_log="")
    assert cli("check", study, "--json").json["warnings"] == []
    (tmp_path / "load.txt").write_text("6.5")
    (tmp_path / "calls.log").write_text("")
    stale = cli("check", study, "--json").json
    assert (stale["new_runs"], len(stale["warnings"])) == (0, 1)
    assert params_of("python_model.unlisted_file_changed", stale["diagnostics"])["data"] == "load.txt"
    study.write_text(STUDY.replace("outputs", "files = ['load.txt']\noutputs"))
    fresh = cli("check", study, "--json").json
    assert (fresh["outputs"], fresh["warnings"]) == ({"margin": 3.5}, [])

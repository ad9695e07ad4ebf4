"""Dask workers as jobs in a SLURM or PBS queue."""

import shlex
import shutil
import sys
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from betasurf_fe_adapters.runs.execution import THREAD_VARIABLES
from betasurf_surrogates.errors import InputError


@dataclass(frozen=True, kw_only=True)
class JobQueue:
    """`jobs` jobs, each making one run at a time on `cores` cores. What is None is left to Dask's settings."""

    kind: Literal["slurm", "pbs"]
    jobs: int
    cores: int
    memory: str
    walltime: str
    logs: Path
    queue: str | None = None
    account: str | None = None
    interface: str | None = None
    directives: Sequence[str] = ()
    prologue: Sequence[str] = ()

    def script(self) -> str:
        """The script of one job, but for the scheduler's address."""
        job = self._cluster_class().job_cls(scheduler="tcp://SCHEDULER", name="NAME", **self._job_options())
        return str(job.job_script())

    def start(self) -> Any:
        """A scheduler in this process, with its jobs submitted. Closing it cancels them."""
        cluster_class = self._cluster_class()
        submit = cluster_class.job_cls.submit_command
        if not shutil.which(submit):
            raise InputError.of("cluster.no_queue", program=submit)
        scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
        cluster = None
        try:
            cluster = cluster_class(
                scheduler_options=scheduler, silence_logs="critical", **self._job_options()
            )
            cluster.sync(_submit, cluster, self.jobs)
        except (RuntimeError, ValueError, OSError) as error:
            if cluster is not None:
                with suppress(AssertionError):  # Dask expects that every job has started
                    cluster.close()
            raise InputError.of("cluster.not_submitted", reason=str(error), script=self.script()) from None
        cluster.adapt(minimum_jobs=self.jobs, maximum_jobs=self.jobs)  # replaces a job that has ended
        return cluster

    def _cluster_class(self) -> Any:
        from unittest import mock

        # Importing dask-jobqueue would turn Ctrl-C into a silent exit with status 0, and fail in a thread.
        with mock.patch("signal.signal"):
            from dask_jobqueue.pbs import PBSCluster
            from dask_jobqueue.slurm import SLURMCluster

        return {"slurm": SLURMCluster, "pbs": PBSCluster}[self.kind]

    def _job_options(self) -> dict[str, Any]:
        threads = " ".join(f"{name}={self.cores}" for name in THREAD_VARIABLES)
        return {
            "job_name": "betasurf",
            "cores": self.cores,
            "processes": 1,
            "nanny": False,
            "worker_extra_args": ["--nthreads", "1", "--no-dashboard"],  # the cores are the solver's
            "python": shlex.quote(sys.executable),
            "memory": self.memory,
            "walltime": self.walltime,
            "queue": self.queue,
            "account": self.account,
            "interface": self.interface,
            # A directive cannot hold a path with a space; the queue's own place for logs then serves.
            "log_directory": None if " " in str(self.logs) else str(self.logs),
            "job_extra_directives": list(self.directives) or None,
            "job_script_prologue": [f"export {threads}", *self.prologue],
        }


async def _submit(cluster: Any, jobs: int) -> None:
    """Unlike `scale`, this raises what the queue answers instead of logging it."""
    for _ in range(jobs):
        cluster.worker_spec.update(cluster.new_worker_spec())
    await cluster

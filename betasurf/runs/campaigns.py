"""From the `[execution]` settings to the campaigns that make a study's runs."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

from betasurf.study.definition import Definition
from betasurf.study.schema.study_file import ExecutionSection
from betasurf_fe_adapters.command.model import CommandModel
from betasurf_fe_adapters.offline_runs.collecting import State, collect
from betasurf_fe_adapters.offline_runs.planning import Planner
from betasurf_fe_adapters.python_model import PythonModel
from betasurf_fe_adapters.runs.campaign import Campaign
from betasurf_fe_adapters.runs.cluster import Cluster
from betasurf_fe_adapters.runs.execution import Executor
from betasurf_fe_adapters.runs.job_queue import JobQueue
from betasurf_fe_adapters.runs.model import Model
from betasurf_fe_adapters.runs.store import RunStore
from betasurf_fe_adapters.structures.built_in import BuiltIn
from betasurf_surrogates.errors import InputError
from betasurf_surrogates.protocols import Progress

OUTBOX = "planned"


@contextmanager
def open_campaigns(
    study: Definition,
    models: Mapping[str, Model],
    out: Path,
    *,
    retry_failed: bool,
    progress: Progress,
    planning: bool = False,
) -> Iterator[dict[str, Campaign]]:
    """When `planning`, a solver's runs are written as folders and not made."""
    if not models:
        yield {}
        return
    settings, outbox = study.file.execution, out / OUTBOX
    with RunStore(out / "store") as store, ExitStack() as opened:
        source = settings.scheduler or _job_queue(settings, out)
        cluster = opened.enter_context(Cluster(source, progress=progress)) if source else None

        def elsewhere(name: str, model: Model) -> Callable[[Model, Path], Executor] | None:
            if planning and isinstance(model, CommandModel):
                return partial(Planner, name, outbox)
            return cluster.executor if cluster and not isinstance(model, BuiltIn) else None

        def matched(name: str, model: Model) -> Model:
            with study.source.at("models", name):
                return study.file.models[name].matched_to_store(name, model, store, progress)

        campaigns = {
            name: opened.enter_context(
                Campaign(
                    name,
                    matched(name, model),
                    store,
                    workers=settings.workers,
                    isolate=settings.isolate and isinstance(model, PythonModel),
                    elsewhere=elsewhere(name, model),
                    retries=settings.retries,
                    retry_failed=retry_failed,
                    stop_on_failure=study.on_failure(name) == "stop",
                    progress=progress,
                )
            )
            for name, model in models.items()
        }
        if outbox.is_dir() and not planning:
            solvers = handed_over(campaigns.values())
            _take_in_planned(solvers, outbox)
            opened.callback(collect, solvers, outbox)  # so that no script repeats the runs now made here
        yield campaigns


def handed_over(campaigns: Iterable[Campaign]) -> list[Campaign]:
    """Those whose runs can be made without betasurf."""
    return [campaign for campaign in campaigns if isinstance(campaign.model, CommandModel)]


def _take_in_planned(campaigns: Sequence[Campaign], outbox: Path) -> None:
    for finding in collect(campaigns, outbox):
        if finding.state is State.RUNNING:
            raise InputError.of("model_run.planned_run_in_progress", folder=finding.folder)


def _job_queue(settings: ExecutionSection, out: Path) -> JobQueue | None:
    if settings.jobqueue is None:
        return None
    return JobQueue(jobs=settings.workers, logs=out.absolute() / "job-logs", **settings.jobqueue.model_dump())

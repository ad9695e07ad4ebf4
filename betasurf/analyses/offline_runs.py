"""`plan` and `collect`: a study whose solver is on another computer."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from betasurf.runs.campaigns import OUTBOX, handed_over
from betasurf.runs.runner import Workbench
from betasurf_fe_adapters.command.model import CommandModel
from betasurf_fe_adapters.offline_runs import collecting
from betasurf_fe_adapters.offline_runs.collecting import Finding, State
from betasurf_fe_adapters.offline_runs.planning import RunsPlanned
from betasurf_fe_adapters.offline_runs.scripts import Call, call_for, write_scripts
from betasurf_fe_adapters.runs.campaign import Campaign
from betasurf_surrogates.errors import InputError

_TO_RUN = (State.WAITING, State.RUNNING, State.UNFINISHED)
_MOST_NAMED = 10
_TROUBLES = {
    State.RUNNING: "Still running",
    State.UNFINISHED: "Started, but not ended (if the script has stopped, start it again)",
    State.MISSING: "Missing (copy the folders back, or plan again to have them written anew)",
    State.OUTDATED: "Left alone, as the deck or command was edited since (undo the edit to collect them)",
}


@dataclass(frozen=True, repr=False)
class Collection:
    """What became of each planned run. `folder` is where they are handed over."""

    folder: Path
    findings: tuple[Finding, ...]

    def __repr__(self) -> str:
        counts = (f"{state}={len(self.having(state))}" for state in State if self.having(state))
        return f"{type(self).__name__}({', '.join(counts)})"

    def having(self, *states: str) -> list[Finding]:
        return [finding for finding in self.findings if finding.state in states]

    @property
    def new_runs(self) -> int:
        return len(self.having(State.COLLECTED, State.CRASHED))

    @property
    def to_run(self) -> list[Path]:
        """The folders, of those in `folder`, whose runs have not ended."""
        folders = (finding.folder for finding in self.having(*_TO_RUN))
        return [folder for folder in folders if folder and folder.is_relative_to(self.folder)]

    @property
    def warnings(self) -> tuple[str, ...]:
        told = [f"{self._name(one)} crashed: {one.message}" for one in self.having(State.CRASHED)]
        told += [f"{self._name(one)} was not collected: {one.message}" for one in self.having(State.BROKEN)]
        told += [
            f"{text}: {self.names(self.having(state))}."
            for state, text in _TROUBLES.items()
            if self.having(state)
        ]
        return tuple(told)

    def names(self, findings: Sequence[Finding]) -> str:
        more = f" and {len(findings) - _MOST_NAMED} more" if findings[_MOST_NAMED:] else ""
        return ", ".join(map(self._name, findings[:_MOST_NAMED])) + more

    def _name(self, finding: Finding) -> str:
        if finding.folder is None:
            return f"run {finding.number} of '{finding.model}'"
        is_near = finding.folder.is_relative_to(self.folder.parent)
        return str(finding.folder.relative_to(self.folder.parent) if is_near else finding.folder)


@dataclass(frozen=True, repr=False)
class Plan(Collection):
    """`written` are the folders that this call made. With `done`, the study needs no further run."""

    written: tuple[Path, ...]
    scripts: tuple[Path, ...]
    done: bool
    advice: tuple[str, ...]

    @property
    def warnings(self) -> tuple[str, ...]:
        return (*super().warnings, *self.advice)


def collect(bench: Workbench, elsewhere: Path | None = None) -> Collection:
    if elsewhere and not elsewhere.is_dir():
        raise InputError(f"{elsewhere} is not a folder. Name the folder that came back, unpacked.")
    outbox = (bench.out / OUTBOX).resolve()
    return Collection(outbox, tuple(collecting.collect(_campaigns(bench), outbox, elsewhere)))


def plan(bench: Workbench, attempt_study: Callable[[], object]) -> Plan:
    """The choice of runs depends on the stored ones alone, so the study goes as far as they take it."""
    before = collect(bench)
    try:
        attempt_study()
    except RunsPlanned as planned:
        written, done = tuple(folder.resolve() for folder in planned.written), False
    else:
        written, done = (), True
    after = collect(bench)
    untold = [State.MISSING, *(_TO_RUN if done else ())]
    findings = before.having(State.COLLECTED, State.CRASHED) + [
        one for one in after.findings if one.state not in untold
    ]
    scripts = write_scripts(after.folder, [] if done else _calls(bench, after))
    return Plan(after.folder, tuple(findings), written, scripts, done, _advice(bench, before, after, written))


def _campaigns(bench: Workbench) -> list[Campaign]:
    campaigns = handed_over(model.campaign for model in bench.models.values() if model.campaign)
    if not campaigns:
        raise bench.study.source.error(
            "no model runs a solver through a command, so there are no run folders to hand over. Use `betasurf run`."
        )
    return campaigns


def _calls(bench: Workbench, collection: Collection) -> list[Call]:
    models = {campaign.name: campaign.model for campaign in _campaigns(bench)}
    calls: dict[tuple[str, int | None], Call] = {}
    for one in collection.having(*_TO_RUN):
        model = models[one.model]
        if isinstance(model, CommandModel) and one.x and one.folder:
            place = PurePosixPath(one.folder.relative_to(collection.folder).as_posix())
            calls.setdefault((one.model, one.number), call_for(model, one.x, place))  # one copy of each
    return list(calls.values())


def _advice(
    bench: Workbench, before: Collection, after: Collection, written: Sequence[Path]
) -> tuple[str, ...]:
    missing = {(one.model, one.number) for one in before.having(State.MISSING)}
    again = [one for one in after.findings if one.folder in written and (one.model, one.number) in missing]
    if again:
        return (
            f"Written anew, as they were asked for before and have no folder here: {after.names(again)}. If they "
            "are being run elsewhere, copy those folders back instead of running these.",
        )
    settings = bench.study.file.surrogate
    if len(written) == settings.batch == 1 and settings.kind != "none":
        return ("Runs are chosen one at a time. For fewer trips, set batch = 5 or so in [surrogate].",)
    return ()

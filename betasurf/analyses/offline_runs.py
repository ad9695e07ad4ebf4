"""`plan` and `collect`: a study whose solver is on another computer."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from betasurf.runs.campaigns import OUTBOX, handed_over
from betasurf.runs.runner import Runner
from betasurf_fe_adapters.command.model import CommandModel
from betasurf_fe_adapters.offline_runs import collecting
from betasurf_fe_adapters.offline_runs.collecting import Finding, State
from betasurf_fe_adapters.offline_runs.planning import RunsPlanned
from betasurf_fe_adapters.offline_runs.scripts import Call, call_for, write_scripts
from betasurf_fe_adapters.runs.campaign import Campaign
from betasurf_fe_adapters.wording import abridged, listed
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.errors import InputError

_TO_RUN = (State.WAITING, State.RUNNING, State.UNFINISHED)
_MOST_NAMED = 10
_TROUBLES = {
    State.RUNNING: "offline_runs.running",
    State.UNFINISHED: "offline_runs.unfinished",
    State.MISSING: "offline_runs.missing",
    State.OUTDATED: "offline_runs.outdated",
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
    def warnings(self) -> tuple[Diagnostic, ...]:
        faults = {State.CRASHED: "offline_runs.crashed", State.BROKEN: "offline_runs.not_collected"}
        warnings = [
            Diagnostic(code, run=self._name(one), reason=one.message)
            for state, code in faults.items()
            for one in self.having(state)
        ]
        for state, code in _TROUBLES.items():
            if findings := self.having(state):
                warnings.append(Diagnostic(code, runs=self._abridged(findings)))
        return tuple(warnings)

    def names(self, findings: Sequence[Finding]) -> str:
        return listed([self._name(one) for one in findings], _MOST_NAMED)

    def _abridged(self, findings: Sequence[Finding]) -> list[object] | Diagnostic:
        return abridged([self._name(one) for one in findings], _MOST_NAMED)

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
    advice: tuple[Diagnostic, ...]

    @property
    def warnings(self) -> tuple[Diagnostic, ...]:
        return (*super().warnings, *self.advice)


def collect(runner: Runner, elsewhere: Path | None = None) -> Collection:
    if elsewhere and not elsewhere.is_dir():
        raise InputError.of("offline_runs.no_folder", path=elsewhere)
    outbox = (runner.out / OUTBOX).resolve()
    return Collection(outbox, tuple(collecting.collect(_campaigns(runner), outbox, elsewhere)))


def plan(runner: Runner, attempt_study: Callable[[], object]) -> Plan:
    """The choice of runs depends on the stored ones alone, so the study goes as far as they take it."""
    before = collect(runner)
    try:
        attempt_study()
    except RunsPlanned as planned:
        written, done = tuple(folder.resolve() for folder in planned.written), False
    else:
        written, done = (), True
    after = collect(runner)
    omitted = [State.MISSING, *(_TO_RUN if done else ())]
    findings = before.having(State.COLLECTED, State.CRASHED) + [
        one for one in after.findings if one.state not in omitted
    ]
    scripts = write_scripts(after.folder, [] if done else _calls(runner, after))
    return Plan(
        after.folder, tuple(findings), written, scripts, done, _advice(runner, before, after, written)
    )


def _campaigns(runner: Runner) -> list[Campaign]:
    campaigns = handed_over(model.campaign for model in runner.models.values() if model.campaign)
    if not campaigns:
        raise runner.study.source.error("offline_runs.no_command_model")
    return campaigns


def _calls(runner: Runner, collection: Collection) -> list[Call]:
    models = {campaign.name: campaign.model for campaign in _campaigns(runner)}
    calls: dict[tuple[str, int | None], Call] = {}
    for one in collection.having(*_TO_RUN):
        model = models[one.model]
        if isinstance(model, CommandModel) and one.x and one.folder:
            place = PurePosixPath(one.folder.relative_to(collection.folder).as_posix())
            calls.setdefault((one.model, one.number), call_for(model, one.x, place))  # one copy of each
    return list(calls.values())


def _advice(
    runner: Runner, before: Collection, after: Collection, written: Sequence[Path]
) -> tuple[Diagnostic, ...]:
    missing = {(one.model, one.number) for one in before.having(State.MISSING)}
    again = [one for one in after.findings if one.folder in written and (one.model, one.number) in missing]
    if again:
        return (Diagnostic("offline_runs.written_anew", runs=after._abridged(again)),)
    settings = runner.study.file.surrogate
    if len(written) == settings.batch == 1 and settings.kind != "none":
        return (Diagnostic("offline_runs.one_at_a_time"),)
    return ()

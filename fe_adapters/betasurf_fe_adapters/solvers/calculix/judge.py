"""Whether a CalculiX run finished, diverged or failed. Exit code 0 and "Job finished" prove neither."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path

from betasurf_fe_adapters.command.result_files import UnreadableError
from betasurf_fe_adapters.command.results import LOG_NAMES, PatternJudge, read_logs
from betasurf_fe_adapters.runs.model import Outcome, Reading
from betasurf_fe_adapters.solvers.calculix import lint
from betasurf_fe_adapters.solvers.calculix.job import CalculixJob, same_time
from betasurf_fe_adapters.wording import NO_MESSAGE, joined
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.errors import InputError

_BANNER = "CalculiX Version"
_MESSAGE = re.compile(r"^ *\*(?:ERROR|WARNING)\b.*(?:\n {4,}\S.*|\n automatic .*)*", re.MULTILINE)
_DIVERGENCE = re.compile(r"increment size smaller than minimum|too many cutbacks|solution seems to diverge")
_SKIPPED_CARD = "cannot be inter"

_CURES = {
    "of increments reached": Diagnostic("calculix_run.increment_limit"),
    ".inp.inp": Diagnostic("calculix_run.job_name_with_suffix"),
}
_MOST_QUOTED = 3
_MOST_WARNINGS = 8
_MOST_ATTEMPTS = 5  # at one increment
_CUTBACK = 0.25  # of the increment, after an attempt that diverged
_MOST_TRAVEL = 1e3  # times the model's size; a mechanism goes far beyond, and no structure comes near


@dataclass(frozen=True)
class CalculixJudge:
    """By the log where one was saved, and else by the result files and the deck."""

    job: str | None = None
    patterns: PatternJudge = field(default=PatternJudge())  # a study's own, which can only make it stricter

    def __call__(self, folder: Path, exit_code: int | None) -> Reading:
        try:
            job = CalculixJob.find(folder, self.job)
            own = _judge(
                job, self._log(folder, job), None if exit_code in self.patterns.exit_codes else exit_code
            )
        except (UnreadableError, InputError) as error:
            return Reading(
                Outcome.CRASHED, message=Diagnostic("calculix_run.unreadable", reason=error.diagnostic)
            )
        if own.outcome is Outcome.CRASHED:
            general = self.patterns(folder, exit_code)  # it knows a full disk and a kill from outside
            if general.transient:
                return replace(general, message=joined(general.message, own.message))
            return own
        general = self.patterns(folder, None)
        stricter = own if general.outcome is Outcome.FINISHED or own.outcome is Outcome.DIVERGED else general
        return replace(stricter, warnings=(*own.warnings, *general.warnings))

    def _log(self, folder: Path, job: CalculixJob) -> str:
        """What ccx printed, under our name for it or one that people give it."""
        usual = (f"{job.name}.log", f"{job.name}.out", "ccx.log", "ccx.out", "log.txt", "log")
        texts = read_logs(folder, (*LOG_NAMES, *self.patterns.files, *usual))
        return next((text for text in texts if _BANNER in text or "*ERROR" in text), "")


def _judge(job: CalculixJob, log: str, bad_exit_code: int | None) -> Reading:
    messages = list(dict.fromkeys(" ".join(message.split()) for message in _MESSAGE.findall(log)))
    errors = [message for message in messages if message.startswith("*ERROR")]
    warnings = [message for message in messages if message not in errors and _SKIPPED_CARD not in message]
    warned = tuple(Diagnostic("calculix_run.warns", text=warning) for warning in warnings[:_MOST_WARNINGS])
    diverged = all(map(_DIVERGENCE.search, errors)) if errors else not log and _gave_up(job)
    faults = [*([] if diverged else _quotes(errors)), *_deck_faults(job, log, warnings)]
    if not faults and not diverged:
        faults = [_unfinished(job, log, bad_exit_code) or _senseless(job)]
    elif not faults and not job.instants:
        faults = [*_quotes(errors), Diagnostic("calculix_run.no_converged_increment")]
    if any(faults):
        return Reading(Outcome.CRASHED, message=joined(*faults), warnings=warned)
    if diverged:
        return Reading(Outcome.DIVERGED, message=joined(*_quotes(errors), _progress(job)), warnings=warned)
    if job.largest_displacement == 0:
        warned += (Diagnostic("calculix_run.no_displacement"),)
    return Reading(Outcome.FINISHED, warnings=warned)


def _quotes(errors: list[str]) -> list[Diagnostic]:
    if not errors:
        return []
    quote = " ".join(errors[:_MOST_QUOTED])
    return [
        Diagnostic("calculix_run.says", text=quote),
        *(cure for sign, cure in _CURES.items() if sign in quote),
    ]


def _deck_faults(job: CalculixJob, log: str, warnings: Sequence[str]) -> list[Diagnostic]:
    if job.deck is None:
        return []
    # A newer ccx may know a keyword that we do not, which only its log can show.
    unknown = list(lint.unknown_keywords(job.deck)) if _SKIPPED_CARD in log or not log else []
    said = [
        Diagnostic("calculix_run.says", text=warning)
        for warning in warnings
        if unknown and "Card image" in warning
    ]
    return [*chain(unknown, lint.faults(job.deck))][:_MOST_QUOTED] + said[:1]


def _gave_up(job: CalculixJob) -> bool:
    """Whether ccx itself stopped after a failed attempt. One that was killed can end with such a row too."""
    if job.is_closed or not job.attempts or (last := job.attempts[-1]).converged:
        return False
    steps = job.deck.steps if job.deck else ()
    return (
        any((block.step, block.increment) == (last.step, last.increment) for block in job.fields)
        or last.number >= _MOST_ATTEMPTS
        or any(step.number == last.step and _CUTBACK * last.size < step.smallest_increment for step in steps)
    )


def _unfinished(job: CalculixJob, log: str, exit_code: int | None) -> Diagnostic:
    if exit_code or (log and "Job finished" not in log):
        last = (
            Diagnostic("calculix_run.last_line", line=log.strip().splitlines()[-1].strip()) if log else None
        )
        code = "calculix_run.exit_code" if exit_code else "calculix_run.stopped"
        return Diagnostic(code, exit_code=exit_code, last_line=last)
    if not (job.dat.tables or job.dat.frequencies or job.dat.buckling_factors or job.fields or job.attempts):
        return Diagnostic("calculix_run.empty_results", job=job.name)
    if log or job.is_closed:
        return NO_MESSAGE
    if not _reached_its_end(job):
        return Diagnostic("calculix_run.unfinished", progress=_progress(job))
    if ".frd" in job.files:
        return Diagnostic("calculix_run.frd_cut_off", job=job.name)
    return NO_MESSAGE


def _reached_its_end(job: CalculixJob) -> bool:
    if job.deck is None or not job.deck.steps:
        return not job.attempts or job.attempts[-1].converged
    step = job.deck.steps[-1]
    if not step.period:
        tables = job.dat.frequencies if step.procedure == "FREQUENCY" else job.dat.buckling_factors
        return len(tables) == sum(other.procedure == step.procedure for other in job.deck.steps)
    return any(
        last.step == step.number and same_time(last.step_time, step.period) for last in job.instants[-1:]
    )


def _progress(job: CalculixJob) -> Diagnostic:
    if not job.instants:
        return NO_MESSAGE
    last = job.instants[-1]
    return Diagnostic("calculix_run.last_increment", time=last.step_time, step=last.step)


def _senseless(job: CalculixJob) -> Diagnostic:
    largest = job.largest_displacement
    if largest is not None and math.isnan(largest):
        return Diagnostic("calculix_run.nan_displacements")
    if largest and job.deck and largest > _MOST_TRAVEL * job.deck.size > 0:
        return Diagnostic("calculix_run.mechanism", displacement=largest, size=job.deck.size)
    return NO_MESSAGE

"""How an ATENA run ended. It goes on after a step that did not converge, so a whole curve proves little."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from betasurf_fe_adapters.command.outputs import compile_pattern
from betasurf_fe_adapters.command.results import PatternJudge, matching_lines, read_logs
from betasurf_fe_adapters.runs.model import Outcome, Reading
from betasurf_surrogates.diagnostics import Diagnostic

MESSAGE_FILES = ("*.msg", "*.err")
STOPPED = r"(?i)killed due to violation of stop iteration criteria"
# Not the bare word "error": every iteration reports its errors of convergence.
ERROR = (
    r"(?i)^\W*(?:fatal )?error *[:!]|\w*exception *[:!]|floating.point exception|(?:zero|negative) jacobian"
)
UNCONVERGED = r"(?i)Convergence criteria not satisfied"
STEP = r"(?i)\bstep\b[ :=]*(?:no\.? *)?(\d+)"


class Unconverged(NamedTuple):
    total: int
    quote: str = ""
    is_failure: bool = False
    failed_at: int | None = None  # the first of too many steps in a row, if the messages number them


@dataclass(frozen=True, kw_only=True)
class Convergence:
    """How to tell from the messages which steps did not converge."""

    files: Sequence[str] = MESSAGE_FILES
    unconverged: str = UNCONVERGED
    step: str = STEP
    limit: int = 3  # steps in a row, from which the structure counts as having failed
    encoding: str | None = None

    def read(self, folder: Path) -> Unconverged:
        logs = read_logs(folder, self.files, self.encoding)
        # Two files may tell of the same steps, so the one that knows most speaks for both.
        steps = max(map(self._steps, logs), key=lambda steps: (len(steps), None not in steps), default=[])
        if not steps:
            return Unconverged(0)
        quote = matching_lines(self.unconverged, logs)[0]
        if None in steps:
            return Unconverged(len(steps), quote, len(steps) >= self.limit)
        numbers = sorted({step or 0 for step in steps})
        spans = zip(numbers, numbers[self.limit - 1 :], strict=False)
        first = next((first for first, last in spans if last - first < self.limit), None)
        return Unconverged(len(numbers), quote, first is not None, first)

    def _steps(self, text: str) -> list[int | None]:
        """For each message, the step last named on or above its line."""
        step, unconverged = compile_pattern(self.step), compile_pattern(self.unconverged)
        steps: list[int | None] = []
        current = None
        for line in text.split("\n"):
            if (named := step.search(line)) and (
                number := re.search(r"\d{1,9}", named[named.lastindex or 0] or "")
            ):
                current = int(number[0])
            if unconverged.search(line):
                steps.append(current)
        return steps


@dataclass(frozen=True)
class AtenaJudge:
    patterns: PatternJudge = field(default=PatternJudge(files=MESSAGE_FILES, error=ERROR, divergence=STOPPED))
    convergence: Convergence = field(default=Convergence())

    @property
    def files(self) -> Sequence[str]:
        return self.patterns.files

    def __call__(self, folder: Path, exit_code: int | None) -> Reading:
        reading = self.patterns(folder, exit_code)
        if reading.outcome is not Outcome.FINISHED:
            return reading
        steps = self.convergence.read(folder)
        if steps.is_failure:
            code = "atena_run.no_equilibrium_from" if steps.failed_at else "atena_run.no_equilibrium"
            message = Diagnostic(code, step=steps.failed_at, count=steps.total, line=steps.quote)
            return replace(reading, outcome=Outcome.DIVERGED, message=message)
        warnings = list(reading.warnings)
        if steps.total:
            warnings.append(Diagnostic("atena_run.unconverged_step", line=steps.quote))
        if not read_logs(folder, self.files):
            warnings.append(Diagnostic("atena_run.no_message_file", files=self.files))
        remarks = matching_lines(r"\S.*", read_logs(folder, ["*.err"], self.patterns.encoding))
        unknown = [line for line in remarks if not compile_pattern(self.convergence.unconverged).search(line)]
        # ATENA opens and closes each of its files with a rule and a line that begins with "Job:".
        warnings += [
            Diagnostic("atena_run.error_file", line=line)
            for line in unknown
            if not line.startswith(("--", "Job:"))
        ][:1]
        return replace(reading, warnings=tuple(warnings))

"""What a run's folder says: how the solver ended, and the outputs."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from math import isfinite
from pathlib import Path
from typing import Protocol

from betasurf_fe_adapters.command.outputs import OutputReader, compile_pattern
from betasurf_fe_adapters.command.result_files import NoValueError, UnreadableError, is_stale, matching_files
from betasurf_fe_adapters.runs.execution import SENT_FROM_OUTSIDE, signal_name
from betasurf_fe_adapters.runs.model import Outcome, Reading
from betasurf_fe_adapters.text.decoding import decode
from betasurf_fe_adapters.wording import joined
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.errors import InputError

LOG_NAMES = ("stdout.log", "stderr.log")

_TROUBLE = (
    r"(?:error|fail|denied|expired|unavailable|not (?:available|found)|cannot|could not|unable|invalid)"
)
LICENCE_PATTERN = (
    rf"(?i)\blicen[cs](?:e|es|ing)\b.{{0,60}}(?:{_TROUBLE}|\bdown\b|in use)|{_TROUBLE}.{{0,60}}\blicen[cs]es?\b"
    r"|\b(?:no|missing|without) (?:\w+ ){0,2}licen[cs]e|\blicen[cs]e (?:is )?missing"
    r"|\b(?:flexlm|flexnet|codemeter|dongle).{0,40}(?:error|not found)"
)
_COMPUTER_FAULT = r"(?i)no space left|disk (?:is )?full|quota exceeded|out of memory|MemoryError|bad_alloc"
_PROGRAM_FAULT = r"Segmentation fault|Traceback \(most recent call last\)|(?i:access violation)"
_SOUNDS_DIVERGED = r"(?i)\bdiverged\b|(?:not|failed to|unable to) converge|no convergence|convergence fail"
_CLOSING_LINES = 3  # earlier ones tell of iterations, from which a solver recovers
_SHELL_CODES_OF_SIGNALS = (129, 130, 132, 134, 135, 136, 137, 139, 143)
_WINDOWS_EXCEPTIONS = 0xC0000000
_MOST_WARNINGS = 5
_LONGEST_QUOTE = 200


class Judge(Protocol):
    def __call__(self, folder: Path, exit_code: int | None) -> Reading:
        """How the run in `folder` ended, without outputs. The exit code is None if somebody else ran it."""
        ...


@dataclass(frozen=True, kw_only=True)
class PatternJudge:
    """Judges by the exit code and by regular expressions, sought in the saved logs and in `files`."""

    exit_codes: Sequence[int] = (0,)
    diverged_exit_codes: Sequence[int] = ()
    end: str | None = None  # must be there
    error: str | None = None
    divergence: str | None = None
    warning: str | None = None
    licence: str | None = LICENCE_PATTERN  # only explains a failure, as good runs mention licences too
    files: Sequence[str] = ()
    encoding: str | None = None
    suspects_divergence: bool = False  # for a solver whose signs of it nobody has stated

    def __call__(self, folder: Path, exit_code: int | None) -> Reading:
        logs = read_logs(folder, (*LOG_NAMES, *self.files), self.encoding)
        warnings = [Diagnostic("solver.warns", line=line) for line in matching_lines(self.warning, logs)]
        reading = self._ending(logs, exit_code)
        if reading.outcome is not Outcome.FINISHED:
            faults = matching_lines(self.licence, logs) + matching_lines(_COMPUTER_FAULT, logs)
            if faults:
                reading = Reading(Outcome.CRASHED, message=_says(faults[0]), transient=True)
        elif self.suspects_divergence and (said := matching_lines(_SOUNDS_DIVERGED, _closing_lines(logs))):
            warnings.insert(0, Diagnostic("solver.sounds_diverged", line=said[-1]))
        return replace(reading, warnings=tuple(warnings[:_MOST_WARNINGS]))

    def _ending(self, logs: Sequence[str], exit_code: int | None) -> Reading:
        expected = exit_code is None or exit_code in (*self.exit_codes, *self.diverged_exit_codes)
        if exit_code is not None and not expected and (death := death_by_signal(exit_code)):
            return replace(death, message=joined(death.message, _last_words(logs)))
        gave_up = matching_lines(self.divergence, logs)
        if gave_up or exit_code in self.diverged_exit_codes:
            if matching_lines(_PROGRAM_FAULT, logs):
                return Reading(
                    Outcome.CRASHED, message=Diagnostic("solver.broke_down", last_words=_last_words(logs))
                )
            return Reading(
                Outcome.DIVERGED, message=_says(gave_up[-1]) if gave_up else _ended(exit_code, logs)
            )
        if errors := matching_lines(self.error, logs):
            return Reading(Outcome.CRASHED, message=_says(errors[0]))
        if not expected:
            return Reading(Outcome.CRASHED, message=_ended(exit_code, logs))
        if self.end and not matching_lines(self.end, logs):
            message = Diagnostic("solver.no_end", pattern=self.end, last_words=_last_words(logs))
            return Reading(Outcome.CRASHED, message=message, unmatched=True)
        return Reading(Outcome.FINISHED)


@dataclass(frozen=True)
class ResultReader:
    outputs: Mapping[str, OutputReader]
    judge: Judge

    @property
    def files(self) -> tuple[str, ...]:
        """The files that are known to be results, from each output's `file` and the judge's `files`."""
        named = (getattr(output, "file", None) for output in self.outputs.values())
        return (*LOG_NAMES, *(str(file) for file in named if file), *getattr(self.judge, "files", ()))

    def read(self, folder: Path, exit_code: int | None = None) -> Reading:
        """A finished run has every output; a diverged one has those that its partial results give."""
        reading = self.judge(folder, exit_code)
        if reading.outcome is Outcome.CRASHED:
            return reading
        numbers, warnings, problems = {}, list(reading.warnings), {}
        for name, output in self.outputs.items():
            try:
                value = output.read(folder)
                if not isfinite(value.number):
                    raise NoValueError.of("results.not_finite", value=value.number)
            except UnreadableError as error:
                problems[name] = error
            else:
                numbers[name] = value.number
                warnings += [
                    Diagnostic("results.of_output", output=name, warning=warning)
                    for warning in value.warnings
                ]
        reading = replace(reading, outputs=numbers, warnings=tuple(warnings))
        if not problems or reading.outcome is Outcome.DIVERGED:
            return reading
        name, problem = next(iter(problems.items()))
        message = Diagnostic("results.unreadable_output", output=name, reason=problem.diagnostic)
        refusal = getattr(self.judge, "licence", LICENCE_PATTERN)
        if licence := matching_lines(refusal, read_logs(folder, LOG_NAMES)):
            return Reading(Outcome.CRASHED, message=joined(message, _says(licence[0])), transient=True)
        unmatched = not isinstance(problem, NoValueError)
        return replace(reading, outcome=Outcome.CRASHED, message=message, unmatched=unmatched)


def read_logs(folder: Path, names: Sequence[str], encoding: str | None = None) -> list[str]:
    """The text of those of the files that the run wrote. Stray bytes do not make a log unreadable."""
    texts = []
    for file in dict.fromkeys(file for name in names for file in matching_files(folder, name)):
        if not is_stale(file):
            data = file.read_bytes()
            try:
                texts.append(decode(data, encoding))
            except InputError:
                texts.append(data.decode(errors="replace"))
    return texts


def matching_lines(pattern: str | None, texts: Sequence[str]) -> list[str]:
    """Each distinct line on which the pattern matches, fit to be quoted."""
    lines = []
    for text in texts if pattern else ():
        for match in compile_pattern(pattern or "").finditer(text):
            end = text.find("\n", max(match.start(), match.end() - 1))
            lines.append(_quote(text[text.rfind("\n", 0, match.start()) + 1 : None if end < 0 else end]))
    return list(dict.fromkeys(lines))


def death_by_signal(exit_code: int) -> Reading | None:
    """The crash that this exit code stands for, if the solver did not end by itself."""
    if exit_code >= _WINDOWS_EXCEPTIONS:
        return Reading(Outcome.CRASHED, message=Diagnostic("solver.exception", exit_code=exit_code))
    if exit_code >= 0 and exit_code not in _SHELL_CODES_OF_SIGNALS:
        return None
    number = -exit_code if exit_code < 0 else exit_code - 128
    name = signal_name(number)
    message = Diagnostic("solver.signal" if name else "solver.unknown_signal", number=number, name=name)
    return Reading(Outcome.CRASHED, message=message, transient=number in SENT_FROM_OUTSIDE)


def _says(line: str) -> Diagnostic:
    return Diagnostic("solver.says", line=line)


def _ended(exit_code: int | None, logs: Sequence[str]) -> Diagnostic:
    return Diagnostic("solver.exit_code", exit_code=exit_code, last_words=_last_words(logs))


def _closing_lines(logs: Sequence[str]) -> list[str]:
    return [line for text in logs for line in text.rstrip().rsplit("\n", _CLOSING_LINES)[-_CLOSING_LINES:]]


def _last_words(logs: Sequence[str]) -> Diagnostic | None:
    spoken = [text.rstrip() for text in logs if re.search(r"\S", text)]
    return Diagnostic("solver.last_words", line=_quote(spoken[-1].rpartition("\n")[2])) if spoken else None


def _quote(line: str) -> str:
    return "".join(filter(str.isprintable, " ".join(line.split())))[:_LONGEST_QUOTE]

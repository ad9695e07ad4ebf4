"""The .prt file, by which a SOFiSTiK run is judged. It is translated, but its marks are the same everywhere."""

import re
from dataclasses import KW_ONLY, dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from betasurf_fe_adapters.command.result_files import UnreadableError, result_file, result_text
from betasurf_fe_adapters.command.results import LOG_NAMES, PatternJudge, matching_lines, read_logs
from betasurf_fe_adapters.runs.model import Outcome, Reading
from betasurf_fe_adapters.wording import joined
from betasurf_surrogates.diagnostics import Diagnostic

# Sought in the last line only. It is printed after a failure too, so it shows only that nothing was killed.
END = r"(?i)\*\*\* *(?:Fin du calcul|End of Calculation|Ende der Berechnung|[^:\n]*! *$)"
ABORTED = r"(?i)PROGRAMME INTERROMPU|PROGRAM ABORTED|PROGRAMM ABGEBROCHEN|\+{5} +[1-9]\d* +(?:err|Fehler)"
WARNING_WORD = r"(?i)avertissement|warning|Warnung"  # a numbered message of any other kind is an error
DIVERGED = r"(?i)\b191 +\w+ +Program\w* +VERS\b|Kein Gleichgewicht in|\bno (?:equilibrium|convergence)"

_LOCKED = r"WAIT FOR LOCK"
_MARK = "+++++"
_NUMBERED = re.compile(r"\s*\+{5} *([^\W\d]+) +[^\W\d]{1,3}[.°] *(\d{1,9})")
_MOST_LINES_QUOTED = 2
_MOST_WARNINGS = 10


class Message(NamedTuple):
    kind: str  # the protocol's own word
    number: int
    line: int
    text: str


def read_messages(protocol: str) -> list[Message]:
    """The numbered errors and warnings, each with the first lines of its explanation."""
    lines = protocol.split("\n")
    messages = []
    for index, line in enumerate(lines):
        if match := _NUMBERED.match(line):
            words = line.replace(_MARK, "").split()
            for following in lines[index + 1 : index + 1 + _MOST_LINES_QUOTED]:
                # Lines in capitals give the time and date, which would make each run's warning a new one.
                if following.lstrip().startswith(("+++", "***")) or following == following.upper():
                    break
                words += following.split()
            messages.append(Message(match[1], int(match[2]), index + 1, " ".join(words)))
    return messages


@dataclass(frozen=True)
class SofistikJudge:
    patterns: PatternJudge = field(default=PatternJudge(divergence=DIVERGED))  # for a protocol without errors
    _: KW_ONLY
    protocol: str = "*.prt"
    end: str = END
    aborted: str = ABORTED
    warning_word: str = WARNING_WORD
    ignore_warnings: tuple[int, ...] = ()

    @property
    def files(self) -> tuple[str, ...]:
        return (self.protocol, *self.patterns.files)

    def __call__(self, folder: Path, exit_code: int | None) -> Reading:
        patterns = replace(self.patterns, files=self.files)
        try:
            text = result_text(folder, self.protocol, patterns.encoding)
        except UnreadableError as error:
            return self._crash(
                folder, exit_code, Diagnostic("sofistik_run.unreadable", reason=error.diagnostic)
            )
        messages = read_messages(text)
        if fault := self._fault(text, messages):
            return self._crash(folder, exit_code, fault.at(result_file(folder, self.protocol).name))
        shown: dict[int, Diagnostic] = {}
        for message in messages:
            if message.number not in self.ignore_warnings:
                shown.setdefault(message.number, Diagnostic("sofistik_run.warns", text=message.text))
        reading = patterns(folder, exit_code)
        return replace(reading, warnings=(*[*shown.values()][:_MOST_WARNINGS], *reading.warnings))

    def _fault(self, text: str, messages: list[Message]) -> Diagnostic | None:
        errors = [message for message in messages if not matching_lines(self.warning_word, [message.kind])]
        if errors:
            code = "sofistik_run.errors" if errors[1:] else "sofistik_run.error"
            return Diagnostic(code, line=errors[0].line, text=errors[0].text, more=len(errors) - 1)
        if lines := matching_lines(self.aborted, [text]):
            return Diagnostic("sofistik_run.aborted", text=lines[0])
        if not matching_lines(self.end, [_last_line(text)]):
            return Diagnostic("sofistik_run.unfinished", text=_last_line(text))
        return None

    def _crash(self, folder: Path, exit_code: int | None, message: Diagnostic) -> Reading:
        """One that lay with a licence, a locked database or a kill from outside is worth another try."""
        logs = read_logs(folder, (*LOG_NAMES, *self.files), self.patterns.encoding)
        causes = matching_lines(self.patterns.licence, logs) + matching_lines(_LOCKED, logs)
        said = Diagnostic("sofistik_run.says", text=causes[0]) if causes else None
        transient = bool(causes) or self.patterns(folder, exit_code).transient
        return Reading(Outcome.CRASHED, message=joined(message, said), transient=transient)


def _last_line(text: str) -> str:
    return text.strip(" \t\n\f\0").rpartition("\n")[2].strip()

"""Flags that go together, so that a command names the group once."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields, is_dataclass
from functools import wraps
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from betasurf_surrogates.diagnostics import TERMINAL
from betasurf_surrogates.fitting.kinds import SURROGATES

if TYPE_CHECKING:
    from betasurf.analyses.data_flags import DataFlags
    from betasurf.api import Study


def listed(*choices: str) -> str:
    return f"{', '.join(choices[:-1])} or {choices[-1]}."


@dataclass(frozen=True)
class StudyFlags:
    seed: Annotated[int | None, Option(min=0, metavar="N", help="Use this seed instead of the study's.")] = (
        None
    )
    workers: Annotated[int | None, Option(min=1, metavar="N", help="Runs to make at the same time.")] = None
    surrogate: Annotated[
        str | None,
        Option("--surrogate", "--kind", metavar="KIND", help=listed("auto", *SURROGATES, "none")),
    ] = None
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Folder for the report and the runs; by default <study>.out.")
    ] = None

    @contextmanager
    def open(self, study: Path) -> Iterator["Study"]:
        from betasurf.api import addressed_to, load_study
        from betasurf.cli.progress import progress_display

        with progress_display() as progress:
            yield addressed_to(TERMINAL, load_study(study, progress=progress, **vars(self)))

    def repeated(self, study: Path) -> str:
        """The arguments that the next command needs to go on with the same runs."""
        flags = {"--seed": self.seed, "--surrogate": self.surrogate, "--out": self.out and quoted(self.out)}
        return " ".join(
            [quoted(study), *(f"{flag} {value}" for flag, value in flags.items() if value is not None)]
        )


@dataclass(frozen=True)
class RunFlags(StudyFlags):
    retry_failed: Annotated[bool, Option("--retry-failed", help="Try the runs that crashed again.")] = False


@dataclass(frozen=True)
class TableFlags:
    sheet: Annotated[
        str | None, Option(metavar="NAME", help="A workbook's sheet, or an Abaqus report's number.")
    ] = None
    decimal: Annotated[
        str | None, Option(metavar="MARK", help="A table's decimal mark, '.' or ',', where it is unclear.")
    ] = None
    encoding: Annotated[
        str | None, Option(metavar="NAME", help="A table's encoding, such as cp1250, where it is unclear.")
    ] = None

    def choosing(self, outputs: list[str] | None = None, inputs: list[str] | None = None) -> "DataFlags":
        from betasurf.analyses.data_flags import DataFlags

        return DataFlags(outputs, inputs, self.sheet, self.decimal, self.encoding)


def with_flag_groups(command: Callable[..., None]) -> Callable[..., None]:
    """The command as typer is to see it: with each group's flags in place of the parameter that takes the group."""
    groups: dict[str, Any] = {}
    flat: list[Parameter] = []
    for name, parameter in signature(command).parameters.items():
        if is_dataclass(parameter.annotation):
            groups[name] = parameter.annotation
            flat += signature(groups[name]).parameters.values()
        else:
            flat.append(parameter)

    @wraps(command)
    def gathered(**values: Any) -> None:
        for name, group in groups.items():
            values[name] = group(**{flag.name: values.pop(flag.name) for flag in fields(group)})
        command(**values)

    vars(gathered)["__signature__"] = Signature([one.replace(kind=Parameter.KEYWORD_ONLY) for one in flat])
    return gathered


def quoted(path: Path) -> str:
    return f'"{path}"' if " " in str(path) else str(path)

"""The arguments and single flags that several commands share."""

from pathlib import Path
from typing import Annotated, TypeAlias

from typer import Argument, Option

Study: TypeAlias = Annotated[
    Path, Argument(metavar="STUDY", help="A study file, or a folder with a study.toml.")
]
Data: TypeAlias = Annotated[
    Path, Argument(metavar="DATA", help="A table of runs, a folder of run folders, or a study.")
]
SurrogateFile: TypeAlias = Annotated[Path, Argument(metavar="FILE", help="A saved surrogate.")]
Json: TypeAlias = Annotated[bool, Option("--json", help="Print one JSON object instead of tables.")]
Outputs: TypeAlias = Annotated[list[str] | None, Option(metavar="Y,Z", help="The results to use.")]
Inputs: TypeAlias = Annotated[
    list[str] | None,
    Option(metavar="A,B", help="A table's input columns; by default those that are no results."),
]

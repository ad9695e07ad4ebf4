"""`betasurf init`."""

from pathlib import Path
from typing import TYPE_CHECKING

from betasurf import examples
from betasurf.cli.flag_groups import quoted
from betasurf.cli.wording import worded

if TYPE_CHECKING:
    from betasurf.analyses.data_flags import DataFlags


def list_examples() -> None:
    print("Examples, for `betasurf init NAME [DIR]`:")
    for example, title in examples.titles().items():
        print(f"  {example:<21}{title}")


def copy_example(name: str, folder: Path) -> None:
    study = quoted(examples.copy_example(name, folder))
    print(f"Wrote {study}. Next: betasurf run {study}")


def draft_study(data: Path, flags: "DataFlags", folder: Path) -> None:
    from betasurf.analyses.drafts import draft

    drafted = draft(data, flags, folder)
    study = quoted(drafted.study)
    for remark in drafted.remarks:
        print(worded(remark))
    print(f"Drafted {study}. Check its distributions and add a limit state, then: betasurf check {study}")

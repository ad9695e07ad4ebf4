"""The runs that betasurf itself made, from the runs.csv that it wrote beside their store."""

import json
import sqlite3
from contextlib import closing, suppress
from pathlib import Path

from betasurf_fe_adapters.tables.table import Table
from betasurf_fe_adapters.text.decoding import read_text

_BEFORE = ("model", "run", "outcome")
_AFTER = ("seconds", "folder", "message")
STORE = Path("store", "runs.sqlite")


def listing_of(folder: Path) -> Path | None:
    """The runs.csv of a study's results folder, of its store, or of a model's folder in that store."""
    if not folder.is_dir():
        return None
    whole = folder.resolve()
    out = whole.parent if whole.name == STORE.parent.name else whole.parent.parent
    if not whole.is_relative_to(out / STORE.parent):
        out = folder
    is_ours = (out / STORE).is_file() or (out / "report.html").is_file()
    if not is_ours or not (out / "runs.csv").is_file():
        return None
    # The store also keeps the runs of decks that were edited since, and runs.csv lists only today's.
    is_todays = out is folder or whole.parent == out or f"/{whole.name}/" in read_text(out / "runs.csv")
    return out / "runs.csv" if is_todays else None


def is_listing(table: Table) -> bool:
    """A bookkeeping column is called `run folder` and so on where an input or output has its name."""
    names = tuple(name.removeprefix("run ") for name in table.names)
    return names[:3] == _BEFORE and names[-3:] == _AFTER


def stated_inputs(out: Path) -> set[str]:
    """The names that the store or the surrogate in a results folder knows as inputs. Nothing is written."""
    names: set[str] = set()
    if (out / STORE).is_file():
        address = f"{(out / STORE).resolve().as_uri()}?mode=ro"
        with suppress(sqlite3.Error), closing(sqlite3.connect(address, uri=True)) as store:
            names.update(
                name
                for (listed,) in store.execute("SELECT inputs FROM models")
                for name in json.loads(listed)
            )
    with suppress(OSError, ValueError, KeyError, TypeError):
        names.update(json.loads((out / "surrogate.json").read_bytes())["inputs"])
    return names

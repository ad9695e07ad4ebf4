"""`betasurf predict`."""

import io
import sys
from pathlib import Path

from betasurf.analyses.predictions import Predictor, write_predictions
from betasurf.report.as_json import FORMAT, dumps
from betasurf_fe_adapters.tables.table import Table
from betasurf_surrogates.storage import load_surrogate


def print_predictions(file: Path, table: Table, *, as_json: bool) -> None:
    found = Predictor(load_surrogate(file)).of_table(table)
    if as_json:
        sys.stdout.write(dumps({"format": FORMAT, "predictions": found.columns, "warnings": found.warnings}))
        return
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", newline="")
    write_predictions(sys.stdout, table, found)
    for warning in found.warnings:
        print(f"Warning: {warning}", file=sys.stderr)

"""`betasurf predict`."""

import io
import sys
from pathlib import Path

from betasurf.analyses.predictions import Predictor, write_predictions
from betasurf.cli.wording import print_warnings
from betasurf.report.as_json import FORMAT, dumps, warnings_record
from betasurf_fe_adapters.tables.table import Table
from betasurf_surrogates.diagnostics import TERMINAL
from betasurf_surrogates.storage import load_surrogate


def print_predictions(file: Path, table: Table, *, as_json: bool) -> None:
    found = Predictor(load_surrogate(file)).of_table(table)
    if as_json:
        document = {"format": FORMAT, "predictions": found.columns} | warnings_record(found.warnings)
        sys.stdout.write(dumps(document, TERMINAL))
        return
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", newline="")
    write_predictions(sys.stdout, table, found)
    print_warnings(found.warnings)

"""Runs that have no study: a table, or a folder of run folders."""

from dataclasses import dataclass
from pathlib import Path

from betasurf.analyses.from_table import read_runs
from betasurf.graph.operations import CONSTANTS, FUNCTIONS
from betasurf.runs.data.folders import own_runs, surveyed_runs
from betasurf.runs.data.tables import TableRuns
from betasurf.study.schema.study_file import SurrogateSection
from betasurf.study.validation import validate_flags
from betasurf_fe_adapters.folders.own_runs import is_listing, listing_of
from betasurf_fe_adapters.folders.survey import Survey, survey
from betasurf_fe_adapters.tables.reader import read_table
from betasurf_fe_adapters.tables.table import Table
from betasurf_fe_adapters.wording import abridged
from betasurf_surrogates.errors import InputError


@dataclass(frozen=True)
class DataFlags:
    outputs: list[str] | None
    inputs: list[str] | None
    sheet: str | None
    decimal: str | None
    encoding: str | None

    def table(self, path: Path) -> Table:
        return read_table(path, sheet=self.sheet, decimal=self.decimal, encoding=self.encoding)

    def survey(self, root: Path) -> Survey:
        if self.sheet or self.decimal or self.encoding:
            raise InputError.of("drafts.table_options_for_folder", path=root)
        return survey(root, reserved=[*CONSTANTS, *FUNCTIONS])

    def runs(self, path: Path) -> TableRuns:
        listing = listing_of(path)
        if path.is_dir() and not listing:
            runs = surveyed_runs(self.survey(path), self.names(self.inputs), self.names(self.outputs))
            if not runs.outputs:
                raise InputError.of("drafts.no_varying_result", path=path)
            return runs
        table = self.table(listing or path)
        inputs, outputs = self.names(self.inputs, table.names), self.names(self.outputs, table.names)
        if is_listing(table):
            return own_runs(table, inputs, outputs)
        if not outputs:
            raise InputError.of("drafts.outputs_not_named", path=path, columns=abridged(table.names))
        return read_runs(table, inputs, outputs)

    def outputs_of_study(self) -> list[str]:
        if self.inputs or self.sheet or self.decimal or self.encoding:
            raise InputError.of("drafts.table_options_for_study")
        return self.names(self.outputs)

    @staticmethod
    def names(flag_values: list[str] | None, whole_names: tuple[str, ...] = ()) -> list[str]:
        """Commas part the names, except in a column's own name."""
        parts = ([value] if value in whole_names else value.split(",") for value in flag_values or ())
        return [name.strip() for names in parts for name in names if name.strip()]


def surrogate_settings(**flags: object) -> SurrogateSection:
    settings = validate_flags(SurrogateSection, flags)
    if settings.kind == "none":
        raise InputError.of("drafts.table_needs_surrogate")
    return settings

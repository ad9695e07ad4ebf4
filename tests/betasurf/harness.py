"""Running the command line as a user does, without the cost of a new process."""

import io
import json
import sys
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from textwrap import dedent
from unittest import mock

from betasurf import InputError
from betasurf.cli.main import main
from tests.codes import codes


@dataclass(frozen=True)
class Ended:
    status: int
    out: str
    err: str
    error: InputError | None = None

    @property
    def json(self):
        """Of results that can be trusted."""
        return self._document(0)

    @property
    def untrusted_json(self):
        """Of results whose status is not "converged"."""
        return self._document(3)

    @property
    def codes(self):
        """Of the error that ended the command, or else of all the diagnostics in its JSON."""
        return codes([self.error.diagnostic] if self.error else diagnostics_in(self._document(0, 3)))

    def _document(self, *statuses):
        assert self.status in statuses, f"exit status {self.status}\n{self.err}{self.out}"
        return json.loads(self.out, parse_constant=_refuse)


def diagnostics_in(document):
    """The items of every `diagnostics` in a JSON document."""
    if isinstance(document, list):
        return [each for item in document for each in diagnostics_in(item)]
    if not isinstance(document, dict):
        return []
    own = document["diagnostics"] if isinstance(document.get("diagnostics"), list) else []
    return [*own, *diagnostics_in(list(document.values()))]


def cli(*arguments):
    out, err = io.StringIO(), io.StringIO()
    argv = ["betasurf", *map(str, arguments)]
    with mock.patch.object(sys, "argv", argv), redirect_stdout(out), redirect_stderr(err):
        try:
            main()
        except SystemExit as end:
            error = end.__cause__ if isinstance(end.__cause__, InputError) else None
            return Ended(end.code or 0, out.getvalue(), err.getvalue(), error)
    raise AssertionError("the command set no exit status")


def write_study(folder, text, **files):
    """Write study.toml and, for each keyword, the file whose name has a dot for its last underscore."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in {"study_toml": text, **files}.items():
        (folder / ".".join(name.rsplit("_", 1))).write_text(dedent(content), encoding="utf-8")
    return folder / "study.toml"


def _refuse(constant):
    raise AssertionError(f"{constant} is not JSON")

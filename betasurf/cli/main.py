"""The process around a command: its streams, and the exit status for each way it can end."""

import codecs
import io
import os
import sys
import unicodedata

BAD_INPUT, FAILURE = 2, 1
_SPELLINGS = {"β": "beta", "α": "alpha", "±": "+/-", "–": "-", "×": "x", "≤": "<=", "…": "...", "─": "-"}


def main() -> None:
    _tolerate_any_console()
    from betasurf.cli.commands import app
    from betasurf.cli.wording import worded
    from betasurf_surrogates.errors import InputError

    try:
        app(prog_name="betasurf")
    except InputError as error:
        print(f"Error: {worded(error.diagnostic)}", file=sys.stderr)
        raise SystemExit(BAD_INPUT) from error
    except BrokenPipeError:  # as under `betasurf predict ... | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(FAILURE)


def _tolerate_any_console() -> None:
    """A Windows code page lacks β; spell such signs out instead of crashing on them."""
    codecs.register_error("betasurf-spell", _spell)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="betasurf-spell")


def _spell(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    spelled = (
        _SPELLINGS.get(sign) or unicodedata.normalize("NFKD", sign).encode("ascii", "ignore").decode() or "?"
        for sign in error.object[error.start : error.end]
    )
    return "".join(spelled), error.end

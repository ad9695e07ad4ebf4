"""A model that is a function in the user's own Python file."""

import hashlib
import inspect
import re
import reprlib
import traceback
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from betasurf_fe_adapters.runs import unlisted_data
from betasurf_fe_adapters.runs.local_code import LocalCode
from betasurf_fe_adapters.runs.model import Model, Outcome, Reading
from betasurf_fe_adapters.runs.output_guard import stdout_to_stderr
from betasurf_fe_adapters.wording import NO_MESSAGE
from betasurf_surrogates.diagnostics import Diagnostic, as_diagnostic
from betasurf_surrogates.errors import InputError, suggest
from betasurf_surrogates.fields.named import NamedField, fingerprint_with, with_entries

_BARE_NUMBER = "(a bare number)"  # its name in the store, so that renaming the output costs no run
_LICENCE = re.compile("licen[cs]", re.IGNORECASE)


class PythonModel:
    """Calls `function(x)` with a dict of inputs, for a dict of outputs or, if there is one output, a number.

    The function reports a structure that gave way by returning `"diverged": True`, with an optional
    `"message"`. `files` are data files that it reads, so that editing one makes new runs. The dict also
    holds the entries of `fields`, whose terms are among the inputs.
    """

    def __init__(
        self,
        file: Path | str,
        function: str,
        inputs: Sequence[str],
        outputs: Sequence[str],
        *,
        files: Sequence[Path | str] = (),
        fields: Sequence[NamedField] = (),
    ) -> None:
        self.file = Path(file).resolve()
        self.function = function
        self.inputs = tuple(inputs)
        self.outputs = tuple(outputs)
        self.files = tuple((self.file.parent / name).resolve() for name in files)
        self.fields = tuple(fields)
        self._code = LocalCode(self.file)

    def __repr__(self) -> str:
        return f"PythonModel({self.file.name}:{self.function})"

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_solve"}

    def validate(self) -> None:
        """Load the file, and raise InputError for whatever would make every run fail."""
        _ = self.fingerprint

    @cached_property
    def fingerprint(self) -> str:
        _ = self._solve
        # Neither a move to another folder nor another system's line ends make a different model.
        parts = sorted(
            (b"" if file == self.file else file.name.encode()) + b"\0" + source.replace(b"\r\n", b"\n")
            for file, source in self._code.sources.items()
        )
        digests = [hashlib.sha256(part).digest() for part in (self.function.encode(), *parts)]
        digests += [_digest_of_data(file) for file in sorted(self.files)]
        return fingerprint_with(hashlib.sha256(b"".join(digests)).hexdigest(), self.fields)

    def run(self, x: Mapping[str, float], folder: Path) -> Reading:
        solve, home = self._solve, self.file.parent
        data = unlisted_data.contents(home, self._unlisted_files)
        try:
            with stdout_to_stderr, self._code:
                result = solve(with_entries(x, self.fields))
        except (Exception, SystemExit) as error:
            return Reading(Outcome.CRASHED, message=self._diagnose(error), transient=_is_transient(error))
        reading = self._read(result)
        warnings, noted = self._untracked_code(), unlisted_data.note(home, data)
        return replace(reading, warnings=warnings, reader_version=noted) if warnings or noted else reading

    def reread(self, reading: Reading, folder: Path | None) -> Reading:
        for name in unlisted_data.edited_since(self.file.parent, reading.reader_version):
            warning = Diagnostic("python_model.unlisted_file_changed", data=name, file=self.file.name)
            reading = replace(reading, warnings=(*reading.warnings, warning))
        if _BARE_NUMBER not in reading.outputs or self.outputs[0] in reading.outputs:
            return reading
        return replace(reading, outputs=self._named(reading.outputs[_BARE_NUMBER]))

    def pack(self) -> Callable[[Path], Model]:
        fingerprint = self.fingerprint
        contents = {file: file.read_bytes() for file in self.files} | self._code.sources
        places = {file: file.relative_to(file.anchor).as_posix() for file in contents}
        return partial(
            _unpack,
            contents={places[file]: content for file, content in contents.items()},
            names=[places[file] for file in (self.file, *self.files)],
            signature=(self.function, self.inputs, self.outputs),
            fields=self.fields,
            fingerprint=fingerprint,
        )

    @cached_property
    def _solve(self) -> Callable[[dict[str, float]], object]:
        if self.file not in self._code.sources and not self.file.is_file():
            beside = [file.name for file in self.file.parent.glob("*.py")]
            cure = suggest(self.file.name, beside) if beside else Diagnostic("python_model.check_path")
            raise InputError.of("python_model.no_file", file=self.file, cure=cure)
        try:
            with stdout_to_stderr:
                module = self._code.load()
        except (Exception, SystemExit) as error:
            raise InputError.of(
                "python_model.cannot_load", file=self.file, reason=self._diagnose(error, on_import=True)
            ) from None
        solve: Callable[[dict[str, float]], object] | None = getattr(module, self.function, None)
        if not callable(solve):
            defined = [name for name, value in vars(module).items() if inspect.isfunction(value)]
            raise InputError.of(
                "python_model.no_function",
                file=self.file,
                function=self.function,
                suggestion=suggest(self.function, defined),
            )
        if not _takes_one_argument(solve):
            raise InputError.of(
                "python_model.wrong_signature",
                file=self.file,
                function=self.function,
                signature=str(inspect.signature(solve)),
            )
        return solve

    @cached_property
    def _unlisted_files(self) -> list[str]:
        return unlisted_data.named_files(self._code.sources.values(), self.file.parent, self.files)

    def _read(self, result: Any) -> Reading:
        if not isinstance(result, Mapping):
            if (number := _as_number(result)) is not None:
                return Reading(Outcome.FINISHED, self._named(number))
            message = Diagnostic("python_model.not_a_dict", caller=self._caller, result=reprlib.repr(result))
            return Reading(Outcome.FINISHED, message=message)
        values = {str(name): _as_number(value) for name, value in result.items()}
        numbers = {name: value for name, value in values.items() if value is not None}
        if numbers.get("diverged") and "diverged" not in self.outputs:
            message = Diagnostic("python_model.diverged", caller=self._caller)
            if "message" in result:
                message = as_diagnostic(str(result["message"]))
            return Reading(Outcome.DIVERGED, numbers, message)
        if all(name in numbers for name in self.outputs):
            return Reading(Outcome.FINISHED, numbers)
        others = {
            str(name): reprlib.repr(value) for name, value in result.items() if str(name) not in numbers
        }
        return Reading(
            Outcome.FINISHED,
            numbers,
            Diagnostic("python_model.other_values", caller=self._caller, values=others)
            if others
            else NO_MESSAGE,
        )

    def _named(self, number: float) -> dict[str, float]:
        if len(self.outputs) == 1:
            return {_BARE_NUMBER: number, self.outputs[0]: number}
        return {_BARE_NUMBER: number}

    def _untracked_code(self) -> tuple[Diagnostic, ...]:
        return tuple(
            Diagnostic("python_model.late_import", caller=self._caller, module=file, file=self.file.name)
            for file in self._code.loaded_late()
            if file not in self.files
        )

    @property
    def _caller(self) -> str:
        return f"{self.function}() in {self.file.name}"

    def _describe(self, error: BaseException) -> str:
        """The exception, and the last line of the user's own code that it passed through."""
        if isinstance(error, SyntaxError) and error.filename:
            return f"{type(error).__name__}: {error.msg} ({Path(error.filename).name}, line {error.lineno})"
        what = f"sys.exit({error.code!r})" if isinstance(error, SystemExit) else type(error).__name__
        if str(error) and not isinstance(error, SystemExit):
            what += f": {error}"
        passed = [
            (Path(frame.f_code.co_filename), line) for frame, line in traceback.walk_tb(error.__traceback__)
        ]
        own = [f" ({file.name}, line {line})" for file, line in passed if file in self._code.sources]
        return what + "".join(own[-1:])

    def _diagnose(self, error: BaseException, *, on_import: bool = False) -> Diagnostic:
        """The exception, with a cure for the commonest slips."""
        raised = {"exception": type(error).__name__, "error": self._describe(error)}
        match error:
            case KeyError(args=(str(name),)) if name not in self.inputs:
                fields = {term: field.name for field in self.fields for term in field.terms}
                names = dict.fromkeys(fields.get(one, one) for one in self.inputs)
                return Diagnostic("python_model.unknown_input", inputs=list(names), **raised)
            case FileNotFoundError(filename=str(name)) if (self.file.parent / name).exists():
                return Diagnostic("python_model.relative_path", file=name, **raised)
            case ModuleNotFoundError() if on_import:
                return Diagnostic("python_model.no_module", **raised)
            case SyntaxError() if on_import:
                return Diagnostic("python_model.syntax_error", **raised)
        return Diagnostic("python_model.raised_on_import" if on_import else "python_model.raised", **raised)


def _unpack(
    folder: Path,
    *,
    contents: Mapping[str, bytes],
    names: Sequence[str],
    signature: tuple[str, Sequence[str], Sequence[str]],
    fields: Sequence[NamedField],
    fingerprint: str,
) -> PythonModel:
    for name, content in contents.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    model = PythonModel(
        folder / names[0], *signature, files=[folder / name for name in names[1:]], fields=fields
    )
    if model.fingerprint != fingerprint:
        raise InputError.of("python_model.different_on_worker", file=model.file.name)
    return model


def _as_number(value: Any) -> float | None:
    if type(value) is float:
        return value
    with suppress(TypeError, ValueError, RuntimeError, OverflowError):
        plain = value.item() if hasattr(value, "item") else value  # NumPy scalars, and arrays of one value
        if not isinstance(plain, str | bytes):
            return float(plain)
    return None


def _takes_one_argument(function: Callable[..., object]) -> bool:
    try:
        inspect.signature(function).bind({})
    except TypeError:
        return False
    except ValueError:
        pass  # compiled functions need not tell
    return True


def _is_transient(error: BaseException) -> bool:
    """Whether the computer is at fault. A missing result file or a time-out may be the point's doing."""
    if _LICENCE.search(str(error)):
        return True
    of_the_system = isinstance(error, ImportError | MemoryError | OSError)
    return of_the_system and not isinstance(error, FileNotFoundError | TimeoutError)


def _digest_of_data(file: Path) -> bytes:
    try:
        with file.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").digest()
    except OSError as error:
        raise InputError.of("python_model.unreadable_data", file=file, reason=error.strerror) from None

"""The one exception for bad input, shared by every layer."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches
from typing import Any, Self

from betasurf_surrogates.diagnostics import Diagnostic, as_diagnostic

_MOST_CHOICES_LISTED = 20


class InputError(ValueError):
    """Something the user can mend. The message names the place and the cure.

    Parameters
    ----------
    message : str
    keys : sequence of str, optional
        The path to the fault in the study, such as ``("variables", "E")``.
    reason : str, optional
        The message without that place, for a form that shows it beside the field.

    Attributes
    ----------
    code : str
        Names the kind of fault, and stays the same when the wording changes.
    params : mapping
        The names and numbers in the message.

    Examples
    --------
    >>> try:
    ...     bs.failure_probability(lambda x: x[:, 0], {"R": {"dist": "normal", "mean": 3, "std": 1}}, method="from")
    ... except bs.InputError as error:
    ...     print(error.code, error.params["method"])
    methods.unknown from
    """

    def __init__(self, message: str, keys: Sequence[str] = (), reason: str = "") -> None:
        super().__init__(message)
        diagnostic = as_diagnostic(message)
        self.diagnostic = diagnostic.about(*keys) if keys else diagnostic
        self.code, self.params, self.keys = diagnostic.code, diagnostic.params, self.diagnostic.keys
        self.reason = as_diagnostic(reason or message).about(*self.keys)
        self.is_placed = bool(keys)
        """Whether the keys came with a place, as those that a code always has do not."""

    @classmethod
    def of(cls, code: str, /, **params: Any) -> Self:
        return cls(Diagnostic(code, **params))


@contextmanager
def located(place: str, keys: Sequence[str] = ()) -> Iterator[None]:
    """Put `place` in front of any InputError raised inside, so lower layers need not know their caller."""
    try:
        yield
    except InputError as error:
        if not error.is_placed:
            raise InputError(error.diagnostic.at(place), keys, error.diagnostic if keys else "") from None
        if keys:  # the innermost place in a study is the one at fault
            raise
        raise InputError(error.diagnostic.at(place), error.keys, error.reason) from None


def suggest(word: str, choices: Iterable[str]) -> Diagnostic:
    """A sentence that offers the choice nearest to a mistyped `word`, or else lists the choices."""
    known = list(choices)
    by_lower_case = {choice.lower(): choice for choice in known}
    if nearest := get_close_matches(word.lower(), by_lower_case, n=1):
        return Diagnostic("general.did_you_mean", nearest=by_lower_case[nearest[0]])
    if len(known) > _MOST_CHOICES_LISTED:
        return Diagnostic("general.choose_from_many", choices=known[:_MOST_CHOICES_LISTED])
    return Diagnostic("general.choose_from", choices=known) if known else Diagnostic("general.no_choices")

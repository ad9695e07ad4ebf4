"""The one exception for bad input, shared by every layer."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches

_MOST_CHOICES_LISTED = 20


class InputError(ValueError):
    """Something the user can mend. The message names the place and the cure."""

    def __init__(self, message: str, keys: Sequence[str] = (), reason: str = "") -> None:
        super().__init__(message)
        self.keys = tuple(keys)  # the place in a study, for a form that shows the fault beside its field
        self.reason = reason or message  # the message without that place


@contextmanager
def located(place: str, keys: Sequence[str] = ()) -> Iterator[None]:
    """Put `place` in front of any InputError raised inside, so lower layers need not know their caller."""
    try:
        yield
    except InputError as error:
        reason = error.reason if error.keys else str(error) if keys else ""
        raise InputError(f"{place}: {error}", error.keys or keys, reason) from None


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the choice nearest to a mistyped `word`, or else lists the choices."""
    known = list(choices)
    by_lower_case = {choice.lower(): choice for choice in known}
    if nearest := get_close_matches(word.lower(), by_lower_case, n=1):
        return f"Did you mean '{by_lower_case[nearest[0]]}'?"
    if not known:
        return "None is defined."
    more = ", ..." if len(known) > _MOST_CHOICES_LISTED else "."
    return f"Choose from: {', '.join(known[:_MOST_CHOICES_LISTED])}{more}"

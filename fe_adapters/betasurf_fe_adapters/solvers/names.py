"""Comparing a name that a user typed with one that a solver wrote."""

import unicodedata


def plain(text: str) -> str:
    """Without letter case, blanks and accents."""
    letters = unicodedata.normalize("NFKD", "".join(text.split()).casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))

"""An interface as text, and what a later one lacks of it.

A listing maps each section to its subjects, and each subject to the words that it offers. In the text, subjects that
offer the same words stand together above them.
"""

import textwrap


def as_text(listing):
    lines = []
    for section, subjects in listing.items():
        alike = {}
        for subject, words in subjects.items():
            alike.setdefault(" ".join(sorted(words)), []).append(subject)
        lines += ["", f"## {section}"]
        for words, names in alike.items():
            if words:
                wrapped = textwrap.wrap(words, 110, break_long_words=False, break_on_hyphens=False)
                lines += [*names, *(f"    {line}" for line in wrapped)]
    return "\n".join(lines[1:]) + "\n"


def from_text(text):
    listing, words = {}, set()
    for line in filter(None, text.splitlines()):
        if line.startswith("## "):
            subjects = listing[line[3:]] = {}
        elif line.startswith(" "):
            words.update(line.split())
        else:
            words = subjects[line] = set() if words else words
    return listing


def lacking(released, today):
    """Of one section: each word that is gone, and each signature that no longer takes the same calls."""
    return [
        f"{subject}: {word}"
        for subject, words in released.items()
        for word in sorted(words)
        if not any(_serves(new, word) for new in today.get(subject, ()))
    ]


def _serves(new, old):
    if not old.endswith(")") or new.partition("(")[0] != old.partition("(")[0]:
        return new == old or (old.isidentifier() and new.startswith(f"{old}="))  # a key may gain a default
    (old_places, old_keywords), (places, keywords) = _arguments(old), _arguments(new)
    added = {*places, *keywords} - {*old_places, *old_keywords}
    return (
        new.endswith(")")
        and places[: len(old_places)] == old_places
        and {*old_keywords} <= {*places, *keywords}
        and all("=" in argument or argument.startswith("*") for argument in added)
    )


def _arguments(signature):
    """Those that may be given by position, and the rest."""
    parts = signature.partition("(")[2][:-1].split(",")
    star = next((place for place, part in enumerate(parts) if part.startswith("*")), len(parts))
    return [part for part in parts[:star] if part], [part for part in parts[star:] if part != "*"]

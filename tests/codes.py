"""Asserting what went wrong by its code, so that a test survives a better wording."""

from collections.abc import Mapping
from contextlib import contextmanager

import pytest

from betasurf import InputError


def records(diagnostics):
    """Each diagnostic as its JSON record, followed by those that its parameters hold."""
    for each in diagnostics:
        record = each.to_dict() if hasattr(each, "code") else each
        if isinstance(record, Mapping) and {"code", "params"} <= record.keys():
            yield record
            yield from records(record["params"].values())
        elif isinstance(record, list):
            yield from records(record)


def codes(diagnostics):
    """Of a result's `warnings`, or of `diagnostics` in JSON."""
    return [record["code"] for record in records(diagnostics)]


def params_of(code, diagnostics):
    """Of the first diagnostic with this code."""
    assert code in codes(diagnostics)
    return next(record["params"] for record in records(diagnostics) if record["code"] == code)


@contextmanager
def refused(code, kind=InputError, /, **params):
    """Like `pytest.raises`, for an error that has or holds this code, with at least these parameters."""
    with pytest.raises(kind) as raised:
        yield raised
    found = params_of(code, [raised.value.diagnostic])
    assert {key: found[key] for key in params} == params

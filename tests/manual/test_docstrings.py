"""Every exported name has a NumPy-style docstring, and the examples in it and in its methods' are run."""

import doctest
import inspect
import re
from functools import cached_property
from importlib.util import find_spec

import numpy as np
import pytest

import betasurf as bs

NAMES = [name for name in bs.__all__ if name != "__version__"]


def own_docstring(value):
    """Unlike `inspect.getdoc`, without one that is inherited."""
    return inspect.cleandoc(value.__doc__ or "")


def docstrings(name):
    """By title: its own, and those of the public methods and properties that our classes give it."""
    value = getattr(bs, name)
    found = {name: own_docstring(value)}
    for owner in getattr(value, "__mro__", ()):
        for key, member in vars(owner).items() if owner.__module__.startswith("betasurf") else ():
            if not key.startswith("_") and (
                inspect.isroutine(member) or isinstance(member, property | cached_property)
            ):
                found.setdefault(f"{name}.{key}", own_docstring(member))
    return found


def failures_of(text, title):
    """What doctest reports, which is nothing if every example prints what it quotes."""
    examples = doctest.DocTestParser().get_doctest(text, {"bs": bs, "np": np}, title, None, 0)
    report = []
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    doctest.DocTestRunner(verbose=False, optionflags=flags).run(examples, out=report.append)
    return "".join(report)


@pytest.mark.parametrize("name", NAMES)
def test_an_exported_name_has_its_sections(name):
    value = getattr(bs, name)
    text = own_docstring(value)
    sections = set(re.findall(r"^(\w[\w ]*)\n-{3,}$", text, flags=re.MULTILINE))
    assert sections & {"Parameters", "Attributes"}
    assert "Returns" in sections or inspect.isclass(value)
    assert "Examples" in sections
    assert doctest.DocTestParser().get_examples(text)


@pytest.mark.parametrize("name", NAMES)
def test_the_examples_print_what_they_quote(name, tmp_path, monkeypatch):
    if name == "NeuralNetwork" and not find_spec("torch"):
        pytest.skip("training needs torch")
    for title, text in docstrings(name).items():
        (tmp_path / title).mkdir()
        monkeypatch.chdir(tmp_path / title)
        if report := failures_of(text, title):
            pytest.fail(report, pytrace=False)


def test_a_wrong_example_is_noticed_and_inherited_methods_are_read():
    assert not failures_of(">>> print(np.sqrt(4))\n2.0", "right")
    assert "Expected" in failures_of(">>> print(np.sqrt(4))\n3.0", "wrong")
    assert {"Kriging", "Kriging.predict", "Kriging.save"} <= docstrings("Kriging").keys()

"""Today's betasurf offers all that each pinned release did. `record.py` says how to pin another."""

from pathlib import Path

import pytest

import betasurf as bs
from tests.release.interface import SECTIONS, Interface
from tests.release.listing import as_text, from_text, lacking

pytest.importorskip("torch")

RELEASED = {
    file.parent.name: from_text(file.read_text("utf-8"))
    for file in Path(__file__).parent.glob("pinned/*/interface.txt")
}


@pytest.fixture(scope="module")
def today(tmp_path_factory):
    return Interface(tmp_path_factory.mktemp("interface"))


@pytest.mark.parametrize("section", SECTIONS)
def test_nothing_of_a_release_is_gone(today, section):
    offered = getattr(today, section)()
    gone = {name: lacking(listing.get(section, {}), offered) for name, listing in RELEASED.items()}
    assert not any(gone.values()), "\n".join(f"{name}: {each}" for name in gone for each in gone[name])


def test_the_first_release_is_listed_whole():
    assert list(RELEASED["5f0dfaa"]) == SECTIONS
    assert from_text(as_text(RELEASED["5f0dfaa"])) == RELEASED["5f0dfaa"]


def test_a_lost_method_and_a_changed_default_are_noticed(today, monkeypatch):
    monkeypatch.delattr(bs.RandomInputs, "replace")
    monkeypatch.setitem(bs.design.__kwdefaults__, "seed", 1)
    assert lacking(RELEASED["5f0dfaa"]["python"], today.python()) == [
        "betasurf: design(inputs,runs=None,*,kind='lhs',seed=0)",
        "RandomInputs(): replace(name,distribution)",
    ]


@pytest.mark.parametrize(
    ("old", "new", "serves"),
    [
        ("f(a,b=1,*,c=2)", "f(a,b=1,d=0,*,e=3,c=2)", True),
        ("f(a,b=1,*,c=2)", "f(a,b=1,c=2)", True),
        ("f(a,b=1,*,c=2)", "f(a,d=0,b=1,*,c=2)", False),
        ("f(a,b=1,*,c=2)", "f(a,*,b=1,c=2)", False),
        ("f(a,b=1,*,c=2)", "f(x,b=1,*,c=2)", False),
        ("f(a,b=1,*,c=2)", "f(a,b=1,*,c=2,d)", False),
        ("f(a,b=1,*,c=2)", "f(a,b=1)", False),
        ("f()", "f", False),
        ("f", "f()", False),
        ("runs", "runs=10", True),
        ("runs=10", "runs=20", False),
        ("--out=", "--out", False),
    ],
)
def test_only_additions_pass(old, new, serves):
    assert lacking({"it": {old}}, {"it": {new, "more"}}) == ([] if serves else [f"it: {old}"])

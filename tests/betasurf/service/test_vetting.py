"""What an uploaded study may hold."""

import tomllib
from pathlib import Path
from typing import get_args

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import BaseModel

from betasurf.service.work.studies import read_vetted
from betasurf.service.work.vetting import RULES, vetted
from betasurf.study.drafting.toml_text import document_text
from betasurf.study.schema.models import ModelSection
from betasurf.study.schema.study_file import ReliabilitySection, StudyFile
from betasurf.study.source import Source
from betasurf_surrogates.errors import InputError
from tests.betasurf.service.jobs import FORMULA_STUDY, data_study
from tests.codes import refused


def sections(annotation):
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        inner = [field.annotation for field in annotation.model_fields.values()]
        return {annotation}.union(*map(sections, inner))
    return set().union(*map(sections, get_args(annotation)))


def references(study):
    return read_vetted(Source(Path("study.toml"), document_text(study)))[2]


def test_every_key_of_the_study_schema_is_classed():
    refused_whole = {"PythonSection", "CommandSection", "UMBridgeSection", "JobQueueSection"}
    keys = {
        one.__name__: set(one.model_fields)
        for one in sections(StudyFile)
        if one.__name__ not in refused_whole
    }
    assert keys == {name: set(rules) for name, rules in RULES.items()}


def test_a_key_that_is_added_later_is_refused():
    later = type("ReliabilitySection", (ReliabilitySection,), {"__annotations__": {"log": str}, "log": ""})
    source = Source(Path("study.toml"), "")
    assert not list(vetted(source, later(method="form")))
    with refused("vetting.key_refused", key="log"):
        list(vetted(source, later(log="x")))


def test_every_other_kind_of_model_is_refused():
    models = [one for one in sections(ModelSection) if "kind" in one.model_fields]
    others = {get_args(one.model_fields["kind"].annotation)[0] for one in models} - {"data", "truss", "frame"}
    assert others >= {"python", "command", "calculix"}
    for kind in others:
        with refused("vetting.kind_refused") as refusal:
            references(FORMULA_STUDY | {"models": {"m": {"kind": f" {kind.upper()}"}}})
        assert refusal.value.keys == ("models", "m", "kind")


FIELD = {"kernel": "exponential", "length": [1], "std": 1}
CALCULIX = {"solver": "calculix", "outputs": {"u": {"quantity": "displacement", "node": 1, "direction": "z"}}}


@pytest.mark.parametrize(
    ("study", "key"),
    [
        (FORMULA_STUDY | {"execution": {"workers": 2}}, "workers"),
        (FORMULA_STUDY | {"execution": {"scheduler": "tcp://127.0.0.1:1"}}, "scheduler"),
        (
            FORMULA_STUDY | {"execution": {"jobqueue": {"kind": "pbs", "memory": "1", "walltime": "1"}}},
            "jobqueue",
        ),
        (FORMULA_STUDY | {"fields": {"f": FIELD | {"deck": "mesh.inp"}}}, "deck"),
        (data_study("id", templates=["../a"]), "templates"),
        (data_study("id", templates=["~/a"]), "templates"),
        (data_study("id", logs=["/a/*"]), "logs"),
        (data_study("id", logs=["C:a"]), "logs"),
        (data_study("id", outputs={"y": {"file": "..\\a", "column": 1}}), "file"),
        (data_study("id", **CALCULIX, command="ccx"), "command"),
        (data_study("id", **CALCULIX, job="a"), "job"),
        (data_study("id", **CALCULIX, files=["*"]), "files"),
        (data_study("id", **CALCULIX, solver_keys={"logs": ["../a"]}), "logs"),
        (data_study("id", solver="atena", outputs={"y": {"monitor": 1, "file": "/a"}}), "file"),
        (
            data_study("id", solver="sofistik", outputs={"y": {"label": "a", "file": "b"}}, protocol="../a"),
            "protocol",
        ),
    ],
)
def test_what_reaches_outside_is_refused_at_its_key(study, key):
    with pytest.raises(InputError) as refusal:
        references(study)
    assert refusal.value.code.startswith("vetting.")
    assert refusal.value.keys[-1] == key


@pytest.mark.parametrize(
    "study",
    [
        FORMULA_STUDY | {"Models": {"m": {"kind": "python", "file": "a.py", "outputs": ["y"]}}},
        FORMULA_STUDY | {"models": {"m": {"KIND": "Python", "file": "a.py", "outputs": ["y"]}}},
        FORMULA_STUDY | {"Execution": {"Scheduler": "tcp://127.0.0.1:1"}},
        FORMULA_STUDY | {"fields": {"f": FIELD | {"DECK": "mesh.inp"}}},
        data_study("id", Logs=["../a"]),
        data_study("id", outputs={"y": {"File": "../a", "column": 1}}),
        data_study("id", **CALCULIX, Command="ccx"),
        data_study("id", **CALCULIX, Logs=["../a"]),
    ],
)
def test_another_letter_case_lets_nothing_through(study):
    with pytest.raises(InputError) as refusal:
        references(study)
    assert refusal.value.code.startswith(("vetting.", "schema.unknown_key"))


def test_every_table_of_a_study_is_found():
    study = data_study("a", existing="b") | {"fields": {"f": FIELD | {"table": "c", "measured": "d"}}}
    assert set(references(study | {"execution": {"workers": 1}}).values()) == set("abcd")


_KEYS = st.sampled_from(["models", "fields"]) | st.text(max_size=5)
_VALUES = st.recursive(
    st.booleans() | st.integers() | st.floats(allow_nan=False) | st.text(max_size=60),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(_KEYS, inner, max_size=3),
    max_leaves=8,
)


@given(st.dictionaries(_KEYS, _VALUES, max_size=3))
def test_a_document_written_as_toml_reads_back_the_same(document):
    assert tomllib.loads(document_text(document)) == document

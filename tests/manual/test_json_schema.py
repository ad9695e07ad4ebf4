"""The schema for editors agrees with the program about what a study may hold."""

import json
import tomllib
from pathlib import Path

import pytest
from jsonschema import Draft7Validator

from betasurf.study.schema.study_file import DISTRIBUTION_PARAMETERS
from betasurf.study.source import Source
from betasurf.study.validation import validate
from betasurf_surrogates.errors import InputError
from betasurf_surrogates.inputs.families import FAMILIES
from tests.betasurf.harness import cli
from tests.manual.pages import ROOT, blocks, pages_with

SHIPPED = (ROOT / "betasurf" / "study.schema.json").read_text("utf-8")
WHOLE = Draft7Validator(json.loads(SHIPPED))
FRAGMENT = Draft7Validator(
    json.loads(SHIPPED, object_hook=lambda form: {key: form[key] for key in form if key != "required"})
)
VARIABLE = 'variables.R = { dist = "normal", mean = 1, std = "0.1" }\n'
DECK = 'templates = "a.inp"'
FIELD = 'kernel = "Smooth", length = 2, std = 1'
TRUSS = """
    [models.m]
    kind = "truss"
    nodes = { 1 = [0, 0], 2 = [1, "R"] }
    supports = { 1 = "XY" }
    loads = {}
    bars.b.nodes = [1, 2]
"""
FRAME = """
    [models.m]
    kind = "frame"
    shape = "I"
    nodes = { A = [0, 0], B = [1, 0] }
    supports = { A = "xyr" }
    members.beam = { nodes = ["A", "B"], hinges = "B" }
    outputs.mu = "limit_multiplier"
"""
SHORT_FORMS = [
    'limit_states.a = "R - 1"',
    'limit_states.a = { g = 1, target_beta = { code = "en1990", class = "cc2", years = 50 } }',
    'systems.s = { series = [1], target_beta = { code = "ISO 2394", consequence = "Great", cost = "low" } }',
    'variables.S = { dist = "t", df = 3, loc = 1 }',
    'correlation = { pairs = [["R", "S", "rho"]], kind = "Spearman" }',
    'reliability = { method = "Moving-RSM", samples = 1e6 }',
    'sensitivity.outputs = "R"',
    'optimize = { minimize = "a", constraints = "a - 1", cost_curve = [2, 3] }',
    'optimise.criteria = { a = { maximize = "a" }, b = { minimise = "b" } }',
    'resistance = { output = "R", formats = "ECoV", materials = { R = "Steel", S = {} } }',
    'models.m = { kind = "Python", file = "m.py", outputs = "y" }',
    'models.m = { kind = "command", command = ["a", 1, 0.5], env.N = 4, exit_codes = 0, outputs.y.columns = 2 }',
    f'models.m = {{ kind = "calculix", {DECK}, outputs.y = {{ quantity = "Stress", node = 1 }} }}',
    f'models.m = {{ kind = "calculix", {DECK}, program = "ccx", outputs.y.pattern = "(.*)" }}',
    f'models.m = {{ kind = "atena", {DECK}, outputs = {{ y.monitors = 1, z = {{ block = "S", row = 3 }} }} }}',
    f'models.m = {{ kind = "sofistik", {DECK}, outputs.y = {{ table = "T", column = "Z", rows = 5 }} }}',
    'models.m = { kind = "data", path = "r.csv", inputs = "R", outputs = ["y", 2], sheet = 2 }',
    'models.m = { kind = "data", path = "r.csv", inputs.R = "Strength", outputs.y = "Sag" }',
    'models.m = { kind = "data", path = "r", solver = "ATENA", unconverged_limit = 2, outputs.y.monitor = 1 }',
    'models.m = { kind = "umbridge", url = "http://localhost", model = "f", inputs = [["R"]], outputs = "y" }',
    TRUSS + 'outputs.V = "volume"',
    FRAME + "loads.q.distributed = { beam.1 = [0, -1] }",
    FRAME + "loads.t.temperature = { beam.1 = { uniform = 20 } }",
    f'fields.w = {{ {FIELD}, points = [0, [1]], dist = "Gaussian", moves = "Z", measured = "m.csv" }}',
    f"fields.w = {{ {FIELD}, grid.x = [0, 1, 5], lower = 0, measured = [{{ point = 1, value = 0 }}] }}",
]
MISTAKES = [
    "sed = 1",
    "seed = -1",
    "surrogate.max_run = 10",
    'surrogate.kind = "krigging"',
    'limit_states.a = { g = "R", target = 3 }',
    'limit_states.a = { g = "R", target_beta = { code = "EN 1990", class = "RC2" } }',
    'correlation.pairs = [["R", "S"]]',
    'optimise = { minimise = "a", cost_curve = { target_beta = [2], states = "a" } }',
    'models.m = { kind = "python", file = "m.py" }',
    'models.m = { kind = "python", file = "m.py", outputs = "y", timeout = 5 }',
    'models.m = { kind = "data", path = "r", outputs = "y", unconverged_limit = 2 }',
    f'models.m = {{ kind = "calculix", {DECK}, outputs.y = {{ quantity = "stress", nod = 1 }} }}',
    TRUSS + 'outputs.V = { quantity = "volume", bar = "b" }',
    f"fields.w = {{ {FIELD}, grid.t = [0, 1, 5] }}",
]


def as_the_program_reads(text):
    source = Source(Path("study.toml"), text)
    return validate(source, source.parse())


def test_the_shipped_schema_is_current(tmp_path):
    assert cli("schema").out == SHIPPED, "run: betasurf schema -o betasurf/study.schema.json"
    cli("schema", "-o", tmp_path / "schema.json")
    assert (tmp_path / "schema.json").read_text("utf-8") == SHIPPED
    Draft7Validator.check_schema(WHOLE.schema)


def test_every_key_is_described():
    for name, table in {"StudyFile": WHOLE.schema, **WHOLE.schema["definitions"]}.items():
        assert [key for key, form in table["properties"].items() if not form.get("description")] == [], name
    parameters = {key for forms in FAMILIES.values() for form in forms for key in form.keys}
    assert parameters <= DISTRIBUTION_PARAMETERS.keys()


@pytest.mark.parametrize("study", sorted(ROOT.glob("examples/*/*.toml")), ids=lambda study: study.parent.name)
def test_the_examples_pass(study):
    WHOLE.validate(tomllib.loads(study.read_text("utf-8")))


@pytest.mark.parametrize("page", pages_with("toml"))
def test_the_manual_writes_only_known_keys_in_valid_form(page):
    for text in [text for language, text in blocks(page) if language == "toml"]:
        study = tomllib.loads(text)
        FRAGMENT.validate(study)
        if "variables" in study:
            WHOLE.validate(study)
            as_the_program_reads(text)


@pytest.mark.parametrize("text", SHORT_FORMS)
def test_a_short_form_passes_both(text):
    as_the_program_reads(VARIABLE + text)
    WHOLE.validate(tomllib.loads(VARIABLE + text))


@pytest.mark.parametrize("text", MISTAKES)
def test_a_mistake_passes_neither(text):
    with pytest.raises(InputError):
        as_the_program_reads(VARIABLE + text)
    assert not WHOLE.is_valid(tomllib.loads(VARIABLE + text))


def test_a_study_needs_variables_or_fields_and_known_parameters():
    assert WHOLE.is_valid(tomllib.loads(f"fields.w = {{ {FIELD}, points = [0, 1] }}"))
    assert not WHOLE.is_valid({"title": "Nothing random"})
    assert not FRAGMENT.is_valid(tomllib.loads(VARIABLE.replace("std", "sd")))

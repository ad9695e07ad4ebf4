"""The manual names all that the product has, and nothing that it lacks."""

import json
import re

import pytest
from typer.main import get_command

from betasurf import examples
from betasurf.cli.commands import app
from tests.betasurf.service.harness import client
from tests.manual.pages import PAGES, ROOT, TEXTS, blocks

COMMANDS = {
    name: {
        flag for one in command.params for flag in (*one.opts, *one.secondary_opts) if flag.startswith("-")
    }
    for name, command in get_command(app).commands.items()
}
# The page that has to name the keys of each table of the study file, by a part of the table's name in the schema.
HOMES = {
    "Calculix": "calculix.md",
    "Atena": "atena.md",
    "Sofistik": "sofistik.md",
    "Command|PatternOrColumn": "command.md",
    "Python": "python-models.md",
    "Data": "existing-runs.md tables.md command.md calculix.md atena.md sofistik.md",
    "UMBridge": "umbridge.md",
    "Truss|BarGroup": "trusses.md",
    "Frame|Member|LoadCase|Temperature": "frames.md",
    "Field|Measure": "random-fields.md",
    "System|^Curve": "systems-and-curves.md",
    "Optimise|Inverse|Criterion|CostCurve": "optimisation.md catalogues-and-searches.md",
    "Resistance|Material": "resistance.md",
    "Execution|JobQueue": "execution.md",
    "Calculix|Atena|Sofistik": "command.md",
    "": "study-file.md",
}


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), flags=re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def code_in(page):
    """Each line of its blocks, and each piece between backticks."""
    prose = re.sub(r"^```.*?^```", "", TEXTS[page], flags=re.DOTALL | re.MULTILINE)
    lines = [line for _, text in blocks(page) for line in text.splitlines()]
    return lines + [piece.replace("\n", " ") for piece in re.findall(r"`([^`]+)`", prose)]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([\w/.-]*\.(?:md|png))?(?:#([\w-]+))?\)", TEXTS[page.name]):
        target = page.parent / file if file else page
        assert target.is_file()
        assert not anchor or anchor in anchors(target), (file, anchor)


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in TEXTS["README.md"]] == []


@pytest.mark.parametrize("page", TEXTS)
def test_commands_flags_examples_and_files_that_a_page_names_exist(page):
    for code in code_in(page):
        if line := re.match(r"(?:\$ )?betasurf ([a-z]+)([^#|>]*)", code):
            command, arguments = line.groups()
            assert set(re.findall(r"(?<![\w-])--?[a-z][\w-]*", arguments)) <= COMMANDS[command], code
            if command == "init" and (name := re.match(r" ([a-z][\w-]*)", arguments)):
                assert name[1] in examples.titles(), code
        if script := re.search(r"python -m (experiments\.[\w.]+)", code):
            assert (ROOT / f"{script[1].replace('.', '/')}.py").is_file(), code
        if re.fullmatch(r"(betasurf|surrogates|reliability|fe_adapters|tests)/[a-z_/.]+", code):
            assert (ROOT / code).exists(), code


def test_every_command_and_flag_is_in_the_reference():
    for command, flags in COMMANDS.items():
        assert f"betasurf {command.replace('optimize', 'optimise')}" in TEXTS["commands.md"]
        assert flags <= set(re.findall(r"--?[a-z][\w-]*", " ".join(code_in("commands.md")))), command


def test_every_study_key_is_on_its_page():
    schema = json.loads((ROOT / "betasurf" / "study.schema.json").read_text("utf-8"))
    missing = []
    for name, table in {"StudyFile": schema, **schema["definitions"]}.items():
        pages = " ".join(home for part, home in HOMES.items() if re.search(part, name)).split()
        words = {word for page in pages for code in code_in(page) for word in re.findall(r"\w+", code)}
        keys = [
            key
            for key, form in table["properties"].items()
            if not form["description"].startswith("The same as")
        ]
        missing += [f"{name}.{key}" for key in keys if key not in words]
    assert missing == []


def test_the_reference_lists_the_routes_that_there_are():
    with client() as http:
        paths = http.get("/openapi.json").json()["paths"]
    served = {(verb.upper(), path) for path, verbs in paths.items() for verb in verbs}
    named = re.findall(r"`(GET|POST|PUT|DELETE) (/[\w/{}]+)", TEXTS["service-api.md"])

    def shape(verb, path):
        return verb, re.sub(r"\{\w+\}", "{}", path.removeprefix("/api/v1"))

    assert {shape(*route) for route in named} == {shape(*route) for route in served}

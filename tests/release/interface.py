"""Lists the interface of the betasurf that is imported, by using it.

Objects and tables are known by the way that leads to them, so a class or a schema may be renamed. `[]` stands for any
item, and `*` for any name that the user chooses.
"""

import inspect
import json
import re
import shutil
import sqlite3
from collections import defaultdict
from collections.abc import Mapping
from contextlib import closing, suppress
from enum import Enum
from functools import cached_property
from pathlib import Path
from unittest import mock

from typer.main import get_command

import betasurf as bs
from betasurf.cli.commands import app
from tests.betasurf.harness import cli
from tests.betasurf.service.harness import client

STUDIES = Path(__file__).with_name("studies")
KINDS = {"rsm": "ResponseSurface", "pce": "PolynomialChaos", "kriging": "Kriging", "neural": "NeuralNetwork"}
# These attributes are listed, but what they hold is the program's own, such as data for plots.
_NOT_ENTERED = {"study", "outline", "learning", "run_maps", "drawings", "domain", "law"}
# Methods by which the program builds its results and surrogates. No page of the manual names them.
_NOT_LISTED = {"cross_validation", "doubted", "mark_as_chosen", "none", "of", "was_fitted_to", "widened"}
_PROTOCOLS = {"__call__", "__getitem__", "__len__", "__iter__", "__contains__", "__array__"}
_INHERITED = {"get_params", "set_params", "score"}
_DEEPEST = 5


class Interface:
    """Each section is a method. `folder` is an empty one to work in."""

    def __init__(self, folder):
        self._folder = shutil.copytree(STUDIES, folder / "studies")

    def python(self):
        found = defaultdict(set)
        exported = {name: getattr(bs, name) for name in bs.__all__}
        found["betasurf"] = {_word(name, value) for name, value in exported.items()}
        classes = {value for value in exported.values() if isinstance(value, type)}
        for way, value in self._objects():
            _enter(found, way, value, classes, ())
        return found

    def study_keys(self):
        return self._study_schema["keys"]

    def study_choices(self):
        return self._study_schema["choices"]

    def commands(self):
        found, program = defaultdict(set), get_command(app)
        for name, command in {"": program, **program.commands}.items():
            subject = f"betasurf {name}".strip()
            arguments = [one for one in command.params if one.param_type_name == "argument"]
            places = (f"{one.name}{'' if one.required else '=None'}" for one in arguments)
            found[subject].add(f"arguments({','.join(places)})")
            for one in (one for one in command.params if one not in arguments):
                value = "" if one.is_flag else "=" if one.default is None else f"={one.default}"
                found[subject] |= {flag + value for flag in (*one.opts, *one.secondary_opts)}
        return found

    def json_keys(self):
        found, table, saved = defaultdict(set), self._folder / "runs.csv", self._folder / "saved.json"
        for name in self._results:
            _keys(found, "results.json", json.loads((self._out(name) / "results.json").read_bytes()))
        for command, *arguments in [
            ("fit", table, "--outputs", "Y", "--kind", "rsm", "-o", saved),
            ("predict", saved, table),
            ("check", self._folder / "formulas.toml"),
            ("plan", self._folder / "atena.toml"),
            ("collect", self._folder / "atena.toml"),
        ]:
            _keys(
                found,
                "results.json" if command == "fit" else command,
                cli(command, *arguments, "--json").json,
            )
        return found

    def files(self):
        for name in ("atena", "sofistik"):
            self._study(name).plan()
        runs = (self._results["frame"].report.parent / "runs.csv").read_text("utf-8-sig")
        return {
            "output folder": {file.name for name in self._results for file in self._out(name).iterdir()},
            "runs.csv": {runs.splitlines()[0]},
            "fingerprint of atena.toml": fingerprints(self._out("atena")),
            "fingerprint of sofistik.toml": fingerprints(self._out("sofistik")),
        }

    def routes(self):
        with client() as http:
            document = http.get("/openapi.json").json()
        schemas = _Schemas(document)
        for path, verbs in document["paths"].items():
            for verb, operation in verbs.items():
                route = f"{verb.upper()} {path}"
                schemas.keys[route] = set(operation["responses"])
                for one in operation.get("parameters", ()):
                    if one["in"] != "path":
                        schemas.enter(f"{route} {one['in']}", {"properties": {one["name"]: one["schema"]}})
                for part, body in {
                    "body": operation.get("requestBody", {}),
                    **operation["responses"],
                }.items():
                    for form in body.get("content", {}).values():
                        way = f"{'refusal' if part.startswith('4') and '/api/' in path else route} {part}"
                        schemas.enter(way, form.get("schema", {}))
        return {**schemas.keys, **{f"{way} =": choices for way, choices in schemas.choices.items()}}

    @cached_property
    def _study_schema(self):
        schemas = _Schemas(json.loads(cli("schema").out))
        schemas.enter("study", schemas.document)
        return {"keys": schemas.keys, "choices": schemas.choices}

    @cached_property
    def _results(self):
        names = ["formulas", "frame", "double_loop", "criteria", "irbo", "learning"]
        with mock.patch("betasurf.report.page.render", return_value=""):  # drawing takes longest
            return {name: self._study(name).run() for name in names}

    def _study(self, name):
        return bs.load_study(self._folder / f"{name}.toml")

    def _out(self, name):
        return self._folder / f"{name}.out"

    def _objects(self):
        law = bs.Distribution("normal", mean=2, std=1)
        inputs = bs.RandomInputs({"R": law, "S": law})
        x = bs.design(inputs, 12)

        def g(x, design=None):
            return x[:, 0] - x[:, 1] + (design["A"] if design else 3)

        yield from {
            "Distribution()": law,
            "RandomInputs()": inputs,
            "InputError()": bs.InputError(""),
        }.items()
        for kind, name in KINDS.items():
            fitted = (bs.PolynomialChaos(inputs) if kind == "pce" else getattr(bs, name)()).fit(x, g(x))
            yield f"{name}().fit()", fitted
            if kind == "rsm":
                yield "ResponseSurface().fit().quality()", fitted.quality()
                yield "ResponseSurface().fit().anova()", fitted.anova()
                fitted.save(self._folder / "surface.json")
        yield "load_surrogate()", bs.load_surrogate(self._folder / "surface.json")
        yield "read_table()", bs.read_table(self._folder / "runs.csv")
        yield "failure_probability()", bs.failure_probability(g, inputs, method="form")
        yield "active_learning()", bs.active_learning(g, inputs, surrogate=bs.ResponseSurface(degree=1))
        yield "sensitivity()", bs.sensitivity(g, inputs, samples=256)
        steps, searches = [], []
        yield "inverse()", bs.inverse(g, inputs, {"A": (1, 9)}, 3, method="form", callback=steps.append)
        yield "inverse(callback)", steps[0]
        yield "Study", self._study("formulas")
        yield "Study.check()", self._study("formulas").check()
        yield "Study.plan()", self._study("atena").plan()
        yield "Study.collect()", self._study("atena").collect()
        yield from (("Study.run()", results) for results in self._results.values())
        with mock.patch("betasurf.report.page.render", return_value=""):
            study = bs.load_study(self._folder / "double_loop.toml", out=self._out("stopped"))
            study.optimise(callback=lambda search: searches.append(search) or True)
        yield "Study.optimise(callback)", searches[0]


SECTIONS = [name for name in vars(Interface) if not name.startswith("_")]


def fingerprints(out):
    with closing(sqlite3.connect(out / "store" / "runs.sqlite")) as store:
        return {fingerprint for (fingerprint,) in store.execute("SELECT fingerprint FROM models")}


def _is_ours(kind):
    return kind.__module__.startswith(("betasurf", "fe_adapters", "reliability", "surrogates"))


def _enter(found, way, value, exported, above):
    kind = type(value)
    if isinstance(value, Enum):
        found[way] |= {repr(member.value) for member in kind}
    elif _is_ours(kind) and not isinstance(value, str):
        if above and (kind in exported or kind in above or len(above) == _DEEPEST):
            return
        for name, member in _members(value):
            found[way].add(_word(name, member))
            if name not in _NOT_ENTERED and not name.endswith("_"):
                _enter(found, f"{way}.{name}", member, exported, (*above, kind))
    elif isinstance(value, Mapping | list | tuple):
        for item in list(value.values() if isinstance(value, Mapping) else value)[:4]:
            _enter(found, f"{way}[]", item, exported, above)


def _members(value):
    """Without those of built-in types, and those that scikit-learn's releases change."""
    owners = [vars(kind) for kind in type(value).__mro__ if _is_ours(kind)]
    names = {name for owner in (*owners, getattr(value, "__dict__", ())) for name in owner} | _INHERITED
    for name in sorted(names - _NOT_LISTED):
        if name in _PROTOCOLS or not (name.startswith("_") or name.endswith("_request")):
            with suppress(AttributeError):
                yield name, getattr(value, name)


def _word(name, value):
    """A name, with its signature if it has one. No word holds a space, and no default a comma."""
    if name in _PROTOCOLS or not (inspect.isroutine(value) or isinstance(value, type)):
        return name
    parameters = [
        one.replace(
            annotation=one.empty, default=one.empty if one.default is one.empty else _Default(one.default)
        )
        for one in inspect.signature(value).parameters.values()
    ]
    return name + str(inspect.Signature(parameters)).replace(" ", "")


class _Default:
    def __init__(self, value):
        self._value = value

    def __repr__(self):
        return "..." if callable(self._value) else repr(self._value).replace(",", ";")


def _keys(found, way, value):
    if isinstance(value, list):
        for item in value:
            _keys(found, f"{way}[]", item)
    elif isinstance(value, dict):
        for key, item in value.items():
            is_ours = key == "F" or re.fullmatch(r"[a-z][a-z0-9_-]*", key)  # F is the ANOVA's statistic
            found[way].add(key if is_ours else "*")
            _keys(found, f"{way}.{key if is_ours else '*'}", item)


class _Schemas:
    """The keys, with their defaults, and the choices in the JSON schemas of a document."""

    def __init__(self, document):
        self.document, self.keys, self.choices = document, defaultdict(set), defaultdict(set)

    def enter(self, way, schema, above=()):
        if not isinstance(schema, dict) or schema.get("$ref") in above:
            return
        if "$ref" in schema:
            target = self.document
            for part in schema["$ref"].split("/")[1:]:
                target = target[part]
            self.enter(way, target, (*above, schema["$ref"]))
        properties = schema.get("properties", {})
        if way == "study.models.*" and "kind" in properties:
            way = f"study.models.<{_choices(properties['kind'])[0]}>"
        for key, form in properties.items():
            default = form.get("default") if isinstance(form, dict) else None
            self.keys[way].add(key if default is None else f"{key}={_compact(default)}")
            self.enter(f"{way}.{key}", form, above)
        self.choices[way] |= {_compact(choice) for choice in _choices(schema)}
        for branch in (*schema.get("anyOf", ()), *schema.get("oneOf", ()), *schema.get("allOf", ())):
            self.enter(way, branch, above)
        self.enter(f"{way}[]", schema.get("items"), above)
        self.enter(f"{way}.*", schema.get("additionalProperties"), above)


def _choices(schema):
    own = [schema["const"]] if "const" in schema else schema.get("enum", [])
    return own + [choice for branch in schema.get("anyOf", ()) for choice in _choices(branch)]


def _compact(value):
    return value.replace(" ", "␣") if isinstance(value, str) and value else json.dumps(value).replace(" ", "")

import math
import re

import numpy as np
import pytest
from scipy import stats

from betasurf.service.wording import PAGE as PAGE_WORDS
from betasurf_reliability.method_table import METHODS, Method
from betasurf_surrogates.diagnostics import wording
from betasurf_surrogates.fitting.kinds import SURROGATES, Kind
from betasurf_surrogates.inputs.families import FAMILIES
from tests.betasurf.service.harness import ROOT, client

PAGE = ROOT / "betasurf" / "service" / "page"
DENSITY = "/api/v1/distributions/density"


@pytest.fixture(scope="module")
def http():
    with client() as http:
        yield http


def test_each_file_is_served_as_its_own_type_whatever_the_system_calls_it(http, monkeypatch):
    monkeypatch.setattr("mimetypes.guess_type", lambda *_, **__: ("text/plain", None))
    types = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
    for file in PAGE.iterdir():
        answer = http.get(f"/page/{file.name}")
        assert answer.headers["content-type"].startswith(types[file.suffix])
        assert answer.content == file.read_bytes()
    assert http.get("/page/absent.js").status_code == 404


def test_no_script_can_turn_text_into_markup():
    sinks = re.compile(r"innerHTML|outerHTML|insertAdjacentHTML|document\.write|DOMParser|\beval\(")
    assert [file.name for file in PAGE.glob("*.js") if sinks.search(file.read_text(encoding="utf-8"))] == []


def test_the_codes_and_labels_that_the_page_goes_by_exist():
    script, page = ((PAGE / name).read_text(encoding="utf-8") for name in ("step-data.js", "index.html"))
    named = re.findall(r'"(\w+\.\w+)"', script)
    assert named
    assert all(map(wording, named))
    for option in ("sheet", "decimal", "encoding", "kind"):
        assert f'<label for="{option}">{PAGE_WORDS.option(option).strip("“”")}</label>' in page
    for command in ("fit", "reliability", "inverse"):
        assert f">{PAGE_WORDS.command(command).strip('“”')}</button>" in page


def test_the_kinds_and_methods_on_offer_are_those_of_the_tables(http, monkeypatch):
    monkeypatch.setitem(SURROGATES, "spline", Kind("thin-plate spline", "splines:Spline"))
    monkeypatch.setitem(METHODS, "line", Method("line sampling", "lines:sample"))
    info = http.get("/api/v1/info").json()
    assert "spline" in info["kinds"]
    assert (info["kind_titles"]["spline"], info["methods"]["line"]) == ("thin-plate spline", "line sampling")


def test_every_family_is_offered_and_drawn_from_the_parameters_named(http):
    laws = http.get("/api/v1/distributions").json()
    assert {law["dist"] for law in laws} == set(FAMILIES)
    numbers = {"mean": 10, "std": 1, "lower": 6, "mode": 10, "upper": 14, "value": 10}
    for law in laws:
        drawn = http.post(
            DENSITY, json={"dist": law["dist"]} | {k: numbers[k] for k in law["parameters"]}
        ).json()
        assert drawn["mean"] == pytest.approx(10)
        area = np.trapezoid(drawn["density"], drawn["x"])
        assert area == pytest.approx(0 if law["dist"] == "constant" else 0.999, abs=2e-3)


def test_a_lognormal_density_is_that_of_its_own_moments(http):
    drawn = http.post(DENSITY, json={"dist": "lognormal", "mean": 30, "cov": 0.2}).json()
    exact = stats.lognorm(math.sqrt(math.log(1.04)), scale=30 / math.sqrt(1.04))
    assert drawn["density"] == pytest.approx(exact.pdf(drawn["x"]))
    assert drawn["probability"] == pytest.approx(exact.cdf(drawn["x"]))
    assert drawn["fractiles"]["0.05"] == pytest.approx(exact.ppf(0.05))


@pytest.mark.parametrize(
    ("law", "field"),
    [
        ({"dist": "normal", "mean": 1, "std": -1}, "std"),
        ({"dist": "normal", "mean": 0, "cov": 0.1}, "cov"),
        ({"dist": "normal", "mean": "one", "std": 1}, "mean"),
        ({"dist": "lognormal", "mean": -1, "std": 1}, "mean"),
        ({"dist": "uniform", "lower": 2, "upper": 1}, "lower"),
        ({"dist": "normall", "mean": 1, "std": 1}, "dist"),
        ({"dist": "normal", "mean": 1e308, "std": 1e308}, "dist"),
        ({"dist": "normal", "mean": 1, "std": 1, "self": 1}, "self"),
    ],
)
def test_a_refused_law_names_the_parameter_at_fault(http, law, field):
    answer = http.post(DENSITY, json=law)
    assert (answer.status_code, answer.json()["error"]["field"]) == (422, [field])

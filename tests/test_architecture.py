import ast
import json
import shutil
import subprocess
import sys
import zipfile
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import betasurf

ROOT = Path(__file__).parents[1]
MAY_IMPORT = {
    "betasurf_surrogates": set(),
    "betasurf_reliability": {"betasurf_surrogates"},
    "betasurf_fe_adapters": {"betasurf_surrogates"},
    "betasurf": {"betasurf_surrogates", "betasurf_reliability", "betasurf_fe_adapters"},
}
# None imports a later one. Every subpackage must be listed, so a new one has to be given its place.
LAYERS = ["graph", "export", "study", "runs", "analyses", "report", "api", "service", "cli"]


def python(*arguments, **options):
    return subprocess.run(
        [sys.executable, *arguments], capture_output=True, text=True, check=False, **options
    )


def imported_modules(file):
    for node in ast.walk(ast.parse(file.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module:
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_imports_go_one_way(package):
    forbidden = {*MAY_IMPORT, "tests", "experiments"} - MAY_IMPORT[package] - {package}
    files = list((ROOT / package.removeprefix("betasurf_")).rglob("*.py"))
    assert files
    imported = {(file, name.split(".")[0]) for file in files for name in imported_modules(file)}
    assert {(file, name) for file, name in imported if name in forbidden} == set()


@pytest.mark.parametrize("layer", LAYERS[:-1])
def test_imports_go_one_way_inside_betasurf(layer):
    above = tuple(f"betasurf.{name}." for name in LAYERS[LAYERS.index(layer) + 1 :])
    top = ROOT / "betasurf" / layer
    files = list(top.rglob("*.py")) if top.is_dir() else [top.with_suffix(".py")]
    imported = {(file, f"{name}.") for file in files for name in imported_modules(file)}
    assert {(file, name) for file, name in imported if name.startswith(above)} == set()


def test_every_subpackage_has_a_layer():
    assert {file.parent.name for file in (ROOT / "betasurf").glob("*/__init__.py")} <= set(LAYERS)


def test_no_modules_import_each_other_in_a_circle():
    modules = {
        ".".join(file.relative_to(top.parent).with_suffix("").parts): file
        for package in MAY_IMPORT
        for top in [
            ROOT / package if package == "betasurf" else ROOT / package.removeprefix("betasurf_") / package
        ]
        for file in top.rglob("*.py")
    }
    uses = {
        module: {
            each
            for name in imported_modules(file)
            for each in (name, name.rpartition(".")[0])
            if each in modules
        }
        for module, file in modules.items()
    }
    assert len(list(TopologicalSorter(uses).static_order())) == len(modules) > 100


def test_help_imports_nothing_heavy():
    ended = python("-X", "importtime", "-m", "betasurf", "--help", cwd=ROOT)
    imported = {line.split("|")[-1].strip() for line in ended.stderr.splitlines()}
    assert "reliability" in ended.stdout
    assert "typer" in imported
    assert not imported & {"numpy", "scipy", "sklearn", "pydantic", "matplotlib", "chaospy", "torch"}


def test_every_export_resolves_and_is_documented():
    manual = (ROOT / "docs" / "python.md").read_text("utf-8")
    for name in set(betasurf.__all__) - {"__version__"}:
        assert getattr(betasurf, name).__doc__
        assert f"`{name}" in manual


def test_foreign_packages_named_like_our_folders_do_no_harm_even_to_workers(tmp_path):
    for name in ("reliability", "surrogates", "fe_adapters"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "__init__.py").write_text("raise ImportError('not a package of betasurf')")
    shutil.copytree(ROOT / "examples" / "beam", tmp_path / "beam", ignore=shutil.ignore_patterns("*.out"))
    ended = python("-m", "betasurf", "reliability", "beam", "--workers", "2", "--json", cwd=tmp_path)
    assert ended.returncode == 0, ended.stderr
    assert json.loads(ended.stdout)["new_runs"] >= 10


def test_the_wheel_carries_the_examples_and_every_file_that_is_no_code(tmp_path):
    built = python("-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT)
    assert built.returncode == 0, built.stderr
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
        names = wheel.namelist()
    shipped = ("py.typed", "study.schema.json", "report/templates/report.html", "service/page/index.html")
    assert {f"betasurf/{name}" for name in shipped} <= set(names)
    assert not [name for name in names if ".out/" in name or "__pycache__" in name]
    ended = python("-m", "betasurf", "init", "run-folders", tmp_path / "copy", cwd=tmp_path / "site")
    assert ended.returncode == 0, ended.stderr
    assert (tmp_path / "copy" / "runs" / "run01" / "beam.dat").is_file()

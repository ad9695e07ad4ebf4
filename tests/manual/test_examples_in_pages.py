"""The manual's commands and code are run, and print what it quotes."""

import ast
import io
import math
import re
import shlex
from contextlib import redirect_stdout
from pathlib import Path

import pytest

from tests.betasurf.harness import cli
from tests.manual.pages import TEXTS, blocks, pages_with

# Their code needs the reader's own solver, server or export, or has a test of its own, so it is only compiled.
NOT_RUN = ("architecture.md", "export.md", "python-models.md", "umbridge.md")
NUMBER = re.compile(r"(?<![\w.])([-+]?\d+(?:\.\d+)?(?:e[-+]?\d+)?)")


def is_near(quoted, printed, line):
    """Sampled figures move a little with the platform's arithmetic, and counts of runs and tiny errors more."""
    ours, theirs = float(quoted), float(printed)
    if "e" in quoted:
        return math.isclose(ours, theirs, rel_tol=0.5)
    if line.startswith("Model runs") and "(0 new)" not in line:
        return abs(ours - theirs) <= 4
    if line.startswith("The failure probability") and not 1 < ours < 100:
        return math.isclose(ours, theirs, rel_tol=0.1)
    if "." not in quoted:
        return abs(ours - theirs) <= (1 if "%)" in line else 0)
    return math.isclose(ours, theirs, rel_tol=0.01, abs_tol=0.003)


def after(quoted, printed):
    """What is printed after the quoted line, however that is wrapped; None if the line is not there."""
    parts = NUMBER.split(" ".join(quoted.split()))
    pattern = NUMBER.pattern.join(map(re.escape, parts[::2]))
    for found in re.finditer(pattern, " ".join(printed.split())):
        if all(is_near(*pair, quoted) for pair in zip(parts[1::2], found.groups(), strict=True)):
            return found.string[found.end() :]
    return None


def run_commands(text, monkeypatch):
    for session in text.split("$ ")[1:]:
        command, *quoted = session.splitlines()
        program, *arguments = shlex.split(command)
        if program == "cd":
            monkeypatch.chdir(*arguments)
            continue
        assert program == "betasurf"
        ended = cli(*arguments)
        assert ended.status == 0, ended.err + ended.out
        rest = ended.out.replace("\\", "/")
        for line in (line for line in quoted if line != "..."):
            rest = after(line, rest)
            assert rest is not None, f"{line}\nis not in\n{ended.out}"


def run_code(text, names):
    """A comment after `print(...)` is what it prints."""
    for statement in ast.parse(text).body:
        with redirect_stdout(io.StringIO()) as printed:
            exec(ast.unparse(statement), names)
        if quoted := re.fullmatch(r"print\(.*\)  # (.*)", text.splitlines()[statement.end_lineno - 1]):
            assert after(quoted[1], printed.getvalue()) == "", (quoted[0], printed.getvalue())


@pytest.mark.parametrize("page", [page for page in pages_with("console", "python") if page not in NOT_RUN])
def test_a_page_prints_what_it_quotes(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # Drawing takes longer than the analyses do, and has tests of its own.
    monkeypatch.setattr("betasurf.report.page.render", lambda *arguments: "")
    names = {}
    for language, text in blocks(page):
        if language == "toml" and (file := re.match(r"# ([\w-]+\.toml)", text)):
            Path(file[1]).write_text(text, encoding="utf-8")
        elif language == "console":
            run_commands(text, monkeypatch)
        elif language == "python":
            run_code(text, names)


@pytest.mark.parametrize("page", NOT_RUN)
def test_code_that_cannot_be_run_here_compiles(page):
    assert [ast.parse(text) for language, text in blocks(page) if language == "python"]


def test_a_wrong_figure_or_word_is_noticed():
    assert after("β = 2.470 against 1.5.", "Here β = 2.474\n against 1.5. More") == " More"
    assert after("β = 2.470 against 1.5.", "β = 2.52 against 1.5.") is None
    assert after("Kriging converged 23", "Kriging converged 24") is None
    assert after("Kriging converged 23", "Kriging poor_fit 23") is None


def test_every_tutorial_is_run():
    assert {page for page in TEXTS if page.startswith("tutorial")} <= set(pages_with("console")) - set(
        NOT_RUN
    )

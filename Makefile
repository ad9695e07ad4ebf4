PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint bench experiments

demo: .venv/.core
	$(BIN)/betasurf run examples/truss23/study.toml --out build/demo

test: .venv/.everything
	$(BIN)/pytest -n auto

lint: .venv/.everything
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/.peers
	$(BIN)/python -m experiments.speed_benchmark

experiments: .venv/.everything .venv/.peers
	for script in experiments/*_benchmark.py; do \
		$(BIN)/python -m experiments.$$(basename $$script .py) || exit 1; \
	done

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.everything: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[dev,cluster,neural,serve]"
	touch $@ .venv/.core

.venv/.peers: .venv/.core
	$(BIN)/python -m pip install --quiet "openturns>=1.28"
	touch $@

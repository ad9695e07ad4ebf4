PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo quick test lint bench experiments

demo: .venv/.core
	$(BIN)/betasurf run examples/truss23/study.toml --out build/demo

# The contract with released versions, the layers, and one path through each kind of analysis.
QUICK := tests/release/test_stored.py tests/test_diagnostics.py tests/manual/test_docstrings.py \
	tests/manual/test_reference.py tests/manual/test_json_schema.py tests/betasurf/test_graph.py \
	tests/betasurf/study/test_study_file.py tests/betasurf/analysis/test_resistance.py \
	tests/betasurf/analysis/test_ordinary_files.py tests/betasurf/design/test_designs.py \
	tests/betasurf/service/test_surrogates.py tests/fe_adapters/test_table_reader.py \
	tests/fe_adapters/test_command_outputs.py tests/fe_adapters/test_truss.py tests/surrogates/test_kriging.py \
	tests/surrogates/test_chaos.py tests/surrogates/test_distributions.py tests/reliability/test_form.py \
	tests/reliability/test_methods.py tests/reliability/test_sensitivity.py tests/reliability/test_enrichment.py

quick: .venv/.everything
	$(BIN)/pytest -n auto $(QUICK)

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

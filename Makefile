PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test lint docs benchmark

# make run ARGS='replicates=200'
run: .venv/installed
	$(BIN)/python -m benchkit $(ARGS)

# The tests start hundreds of processes, which must find the bytecode even where Python is told not to write it.
test: .venv/installed-test
	$(BIN)/python -m compileall -q benchkit plugins
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist loadfile $(ARGS)

lint: .venv/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Writes the two generated pages, and builds the manual in site/. A broken link fails it.
docs: .venv/installed-docs
	$(BIN)/python docs/generate.py
	$(BIN)/mkdocs build --strict

benchmark: .venv/installed
	$(BIN)/python -m benchmarks $(ARGS)

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	@touch $@

# One for each extra: test, lint, docs, slurm, ray, survival.
.venv/installed-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[$*]'
	@touch $@

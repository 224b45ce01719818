PYTHON ?= python3
BIN := .venv/bin
UV := .venvs/uv/bin/uv
EXTRAS := slurm ray survival

.PHONY: run test quick test-laws benchmark lint docs test-extras $(EXTRAS:%=test-%) test-lowest constraints
.DELETE_ON_ERROR:

# make run ARGS='replicates=200'
run: .venv/installed
	$(BIN)/python -m benchkit $(ARGS)

# The tests start hundreds of processes, which must find the bytecode even where Python is told not to write it.
test: .venv/installed-test
	$(BIN)/python -m compileall -q benchkit plugins
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist loadfile $(ARGS)

# The tests of the core that start few processes, for a contributor's inner loop. Add yours: make quick ARGS=tests/FILE.py
QUICK := $(addprefix tests/benchkit/,contracts planner registry study) $(addprefix tests/plugins/,generators metrics sizing)
quick: .venv/installed-test
	$(BIN)/python -m pytest --quiet --numprocesses auto --maxprocesses 4 --dist loadfile $(QUICK) $(ARGS)

# Every pair of features. `make test` tries a seeded share of them.
test-laws: .venv/installed-test
	$(BIN)/python -m pytest tests/laws --all-cases --numprocesses auto --maxprocesses 4 $(ARGS)

benchmark: .venv/installed
	$(BIN)/python -m benchmarks $(ARGS)

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --constraint constraints.txt --editable .
	@touch $@

.venv/installed-test: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[test]'
	@touch $@ .venv/installed

# All that follows has environments of its own in .venvs, because an extra can change the versions under everything
# else. uv makes each in seconds. It compiles no bytecode, so Python must be free to keep what it compiles.
lint docs $(EXTRAS:%=test-%) test-lowest: export PYTHONDONTWRITEBYTECODE :=

lint: .venvs/lint/installed
	.venvs/lint/bin/ruff check .
	.venvs/lint/bin/ruff format --check .
	.venvs/lint/bin/mypy
	.venvs/lint/bin/lint-imports

# Writes the two generated pages, and builds the manual in site/. A broken link fails it.
docs: .venvs/docs/installed
	.venvs/docs/bin/python docs/generate.py
	.venvs/docs/bin/mkdocs build --strict

test-extras: $(EXTRAS:%=test-%)

$(EXTRAS:%=test-%): test-%: .venvs/%/installed
	.venvs/$*/bin/python -m pytest --extra $* $(ARGS)

test-lowest: .venvs/lowest/installed
	.venvs/lowest/bin/python -m pytest tests/test_smoke.py $(ARGS)

# make constraints ARGS=--upgrade
constraints: | $(UV)
	$(PYTHON) .ci/constraints.py $(UV) $(ARGS)

$(UV):
	$(PYTHON) -m venv .venvs/uv
	.venvs/uv/bin/pip install --quiet 'uv>=0.13,<0.14'

# Given constraints.txt as its earlier answer, uv keeps each version there unless the requirements rule it out.
# So Ray's launcher gets the cloudpickle 2 that it demands, and only what needs cloudpickle 3 moves with it.
.venvs/%/installed: pyproject.toml constraints.txt | $(UV)
	$(UV) venv --quiet --clear --python $(PYTHON) $(@D)
	cp constraints.txt $(@D)/versions.txt
	$(UV) pip compile --quiet --python $(@D) --output-file $(@D)/versions.txt pyproject.toml --extra test $(WANTED)
	$(UV) pip install --quiet --python $(@D) --requirements $(@D)/versions.txt --editable .
	@touch $@

WANTED = --extra $*
.venvs/lowest/installed: WANTED = --constraints .venvs/lowest.txt
.venvs/lowest/installed: .venvs/lowest.txt

.venvs/lowest.txt: pyproject.toml .ci/lowest.py | $(UV)
	$(PYTHON) .ci/lowest.py >$@

PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile --editable
# The tests already use every core, and idle BLAS threads would spin on them. Many start a new
# Python, which without bytecode would compile each library again.
PYTEST := OPENBLAS_NUM_THREADS=1 PYTHONDONTWRITEBYTECODE= $(BIN)/python -m pytest --numprocesses auto --dist worksteal

.PHONY: run test test-slow lint docs benchmark colonies

run: $(VENV)/has-run
	$(BIN)/broodcast compare honey --out results/honey

test: $(VENV)/has-test
	$(PYTEST) -m "not slow" $(TESTS)

test-slow: $(VENV)/has-test
	$(PYTEST) -m slow $(TESTS)

lint: $(VENV)/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/has-docs
	$(BIN)/mkdocs build

benchmark: $(VENV)/has-benchmark
	$(BIN)/python -m benchmarks

colonies: $(VENV)/has-run
	$(BIN)/python -m pages.colonies docs/colonies.md

$(VENV)/has-run: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Broodcast needs Python 3.11 or later. Name one, as in: make run PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) .
	@touch $@

$(VENV)/has-test $(VENV)/has-lint $(VENV)/has-docs $(VENV)/has-benchmark: $(VENV)/has-%: $(VENV)/has-run
	$(INSTALL) '.[$*]'
	@touch $@

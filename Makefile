PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile $(PIP_FLAGS) --editable
# The tests already use every core, and idle BLAS threads would spin on them. Many start a new
# Python, which without bytecode would compile each library again.
PYTEST := OPENBLAS_NUM_THREADS=1 PYTHONDONTWRITEBYTECODE= $(BIN)/python -m pytest --numprocesses auto --dist worksteal
# Between them these use every library, so they are the tests to repeat on other versions.
LIBRARY_TESTS := \
	tests/released tests/test_wheel.py \
	$(addprefix tests/abm/,test_agents.py test_mesa_contracts.py test_own_models.py test_reporters.py) \
	tests/odes/test_solver.py \
	tests/lifecycles/test_model_file.py $(wildcard tests/lifecycles/test_sbml_*.py) \
	$(addprefix tests/broodcast/,dashboard test_commands.py test_fit.py test_sheets.py test_yield.py) \
	tests/test_manual.py::test_the_notebook_runs \
	tests/test_manual.py::test_the_site_builds_with_every_public_name
DASK_TEST := tests/experiments/test_cluster.py::test_results_are_those_of_a_local_run

.PHONY: run test test-slow test-libraries test-lowest lint docs benchmark colonies stub

run: $(VENV)/has-run
	$(BIN)/broodcast compare honey --out results/honey

test: $(VENV)/has-test
	$(PYTEST) -m "not slow" $(TESTS)

test-slow: $(VENV)/has-test
	$(PYTEST) -m slow $(TESTS)

test-libraries: $(VENV)/has-test
	$(PYTEST) -m "not slow" $(LIBRARY_TESTS)
	$(PYTEST) --numprocesses 0 $(DASK_TEST)

# Some of the lowest versions have no wheel for a later Python, so use 3.11.
test-lowest:
	mkdir -p build
	$(PYTHON) .ci/lowest_versions.py >build/lowest.txt
	$(MAKE) test-libraries VENV=.venv-lowest PIP_FLAGS="--constraint build/lowest.txt"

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

stub: $(VENV)/has-run
	$(BIN)/python -m pages.stub

$(VENV)/has-run: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Broodcast needs Python 3.11 or later. Name one, as in: make run PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) .
	@touch $@

$(VENV)/has-test $(VENV)/has-lint $(VENV)/has-docs $(VENV)/has-benchmark: $(VENV)/has-%: $(VENV)/has-run
	$(INSTALL) '.[$*]'
	@touch $@

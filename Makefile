PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
SOURCES := $(shell find src surveys likelihoods estimators inference output models studies validation -type d \
	-not -name __pycache__ -not -name '*.egg-info')

.PHONY: demo test lint validate mutants notebooks bench

demo: $(VENV)/linked
	$(BIN)/recapture fit eagles --mcmc --seed 1

# The workers fill the cores already, so more threads would only wait for one another.
test: $(VENV)/linked
	OMP_NUM_THREADS=1 $(BIN)/pytest -q -n logical --maxprocesses 4

lint: $(VENV)/linked
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy -p recapture

validate: $(VENV)/linked
	$(BIN)/recapture validate --full

# With ONLY=word, only the mutants whose file, model or description holds it.
mutants: $(VENV)/linked
	OMP_NUM_THREADS=1 $(BIN)/python tests/mutants/run.py $(ONLY)

# With SAVE=--save, the new output replaces the old in the notebooks.
notebooks: $(VENV)/linked
	PATH="$(abspath $(BIN)):$$PATH" $(BIN)/python notebooks/execute.py $(SAVE)

# Against an ordinary installation with its bytecode, as a user has.
bench: $(VENV)/linked
	rm -rf build/bench build/lib
	$(BIN)/pip install -q --no-deps --no-build-isolation --target build/bench .
	PYTHONPATH="$(abspath build/bench)" $(BIN)/python benchmarks/run.py

$(VENV)/ready: pyproject.toml
	$(PYTHON) -c 'import sys; sys.exit("recapture needs Python 3.11 or later" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install -q 'setuptools>=77' -e '.[dev]'
	touch $@

# mypy needs the strict kind of editable installation, which must be renewed when a folder gains a file.
$(VENV)/linked: $(VENV)/ready $(SOURCES)
	$(BIN)/pip install -q --no-deps --no-build-isolation -e . --config-settings editable_mode=strict
	touch $@

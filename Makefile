PYTHON ?= python3
VENV ?= .venv
LAYERS := surveys likelihoods estimators inference output models studies validation

# Each layer is a top-level folder that installs inside the package. Editors and mypy read no import hooks, so links
# show them the same layout. Windows gets no links, and imports the layers through the editable installation alone.
ifeq ($(OS),Windows_NT)
BIN := $(VENV)/Scripts
else
BIN := $(VENV)/bin
LINKS := $(addprefix src/recapture/,$(LAYERS))
endif

.PHONY: demo setup test test-slow test-all check lint validate mutants notebooks docs pictures bench

demo: setup
	$(BIN)/recapture fit eagles --mcmc --seed 1

# The workers fill the cores already, so more threads would only wait for one another.
PYTEST := OMP_NUM_THREADS=1 $(BIN)/pytest -q -n logical --maxprocesses 4

test: setup
	$(PYTEST) -m 'not slow'

test-slow: setup
	$(PYTEST) -m slow

test-all: test test-slow

# Every test of one model, the slow ones too, and its validation.
check: setup
	$(if $(MODEL),,$(error name the model, as in: make check MODEL=jhe))
	$(PYTEST) --model $(MODEL)
	$(BIN)/recapture validate $(MODEL)

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy -p recapture

validate: setup
	$(BIN)/recapture validate --full --all

# With ONLY=word, only the mutants whose file, model or description holds it.
mutants: setup
	OMP_NUM_THREADS=1 $(BIN)/python tests/mutants/run.py $(ONLY)

# With SAVE=--save, the new output replaces the old in the notebooks.
notebooks: setup
	PATH="$(abspath $(BIN)):$$PATH" $(BIN)/python notebooks/execute.py $(SAVE)

# Any warning, such as one of a broken link, fails the build.
docs: setup
	rm -rf build/site build/doctrees
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs/site --doctree-dir build/doctrees . build/site

pictures: setup
	$(BIN)/python docs/site/refresh.py

# Against an ordinary installation with its bytecode, as a user has.
bench: setup
	rm -rf build/bench build/lib
	$(BIN)/pip install -q --no-deps --no-build-isolation --target build/bench .
	PYTHONPATH="$(abspath build/bench)" $(BIN)/python benchmarks/run.py

setup: $(VENV)/ready $(LINKS)

$(VENV)/ready: pyproject.toml
	$(PYTHON) -c 'import sys; sys.exit("recapture needs Python 3.11 or later" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install -q -e '.[dev]'
	$(BIN)/python -c 'import pathlib, sysconfig; \
		pathlib.Path(sysconfig.get_path("purelib"), "recapture-src.pth").write_text(str(pathlib.Path("src").resolve()))'
	touch $@

$(LINKS):
	ln -s ../../$(@F) $@

PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
OLDEST := $(VENV)/oldest
PYTEST := $(BIN)/pytest -q -n auto --maxprocesses 8 --dist worksteal
# bench-compare: the commit to compare with, the ratio that is a regression, and further options.
BASE ?= HEAD~1
FACTOR ?= 1.3
ASV ?=
# The tests start a hundred interpreters, and each would compile fastq's Python anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-slow test-other-processor test-oldest lint bench bench-compare peers

demo: $(VENV)/.base
	$(BIN)/fastq solve pressure_vessel

test: $(VENV)/.dev
	$(BIN)/fastq warmup
	$(PYTEST) -m 'not slow'

test-slow: $(VENV)/.dev
	$(BIN)/fastq warmup
	$(PYTEST) -m slow

# With machine code for another processor, on which each seed gives another run.
test-other-processor: $(VENV)/.dev
	other=$$($(BIN)/python .ci/other_processor.py) && export $$other && \
		$(BIN)/fastq warmup && $(PYTEST) -m 'rounding and not slow'

# From a wheel, beside the oldest versions that pyproject.toml allows. They need Python 3.11 or 3.12.
test-oldest: $(OLDEST)/.ready
	rm -rf build
	$(OLDEST)/bin/python -m pip install -q --no-deps --force-reinstall .
	$(OLDEST)/bin/pytest -q -o pythonpath= --disable-warnings tests/test_dependencies.py

lint: $(VENV)/.dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

bench: $(VENV)/.dev
	$(BIN)/asv machine --yes
	$(BIN)/asv run --show-stderr $(ASV) 'HEAD^!'
	$(BIN)/asv publish

bench-compare: $(VENV)/.dev
	$(BIN)/asv machine --yes
	$(BIN)/asv continuous --show-stderr --factor $(FACTOR) $(ASV) $(BASE) HEAD

peers: $(VENV)/.peers
	$(BIN)/python -m benchmarks.compare

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(OLDEST)/.ready: pyproject.toml
	$(PYTHON) -m venv $(OLDEST)
	$(PYTHON) .ci/oldest.py >$(OLDEST)/requirements.txt
	$(OLDEST)/bin/python -m pip install -q --no-compile -r $(OLDEST)/requirements.txt pytest
	touch $@

$(VENV)/.base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

$(VENV)/.dev $(VENV)/.peers: $(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e '.[$*]'
	touch $@

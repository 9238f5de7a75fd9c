PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# bench-compare: the commit to compare with, the ratio that is a regression, and further options.
BASE ?= HEAD~1
FACTOR ?= 1.3
ASV ?=

.PHONY: demo test lint bench bench-compare peers

demo: $(VENV)/.base
	$(BIN)/fastq solve pressure_vessel

test: $(VENV)/.dev
	$(BIN)/fastq warmup
	$(BIN)/pytest -q -n auto --maxprocesses 8 --dist worksteal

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

$(VENV)/.base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

$(VENV)/.dev $(VENV)/.peers: $(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e '.[$*]'
	touch $@

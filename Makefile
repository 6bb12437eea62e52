PYTHON ?= python3
BIN := .venv/bin
LOWEST := .venv-lowest
TESTS ?= -n 2 --dist worksteal

.PHONY: run test test-lowest lint docs benchmark

run: .venv/installed
	$(BIN)/python -m pipeline.sweep sweeps/quick.toml

test: .venv/installed-dev
	$(BIN)/python -m pytest $(TESTS)

# The tests, with every package at the lowest version that pyproject.toml allows.
test-lowest: $(LOWEST)/installed
	$(LOWEST)/bin/python -m pytest $(TESTS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/installed-docs
	$(BIN)/mkdocs build --strict

benchmark: .venv/installed-benchmark
	$(BIN)/python -m benchmarks

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@

$(LOWEST)/installed: pyproject.toml
	$(PYTHON) -m venv --clear $(LOWEST)
	sed -n '/^dependencies/,/^\[tool/p' $< | grep -oE '[A-Za-z0-9_.-]+>=[0-9.]+' \
		| sed 's/>=/==/' > $(LOWEST)/versions.txt
	$(LOWEST)/bin/python -m pip install --quiet --constraint $(LOWEST)/versions.txt --editable ".[dev]"
	touch $@

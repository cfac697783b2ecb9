PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo install test lint pytest benchmarks

demo: install
	$(BIN)/fixedbeam demo --out demo --force

install: .venv/all.installed

test: lint pytest

pytest: .venv/dev.installed
	$(BIN)/pytest -n 3 --dist worksteal

lint: .venv/dev.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmarks: .venv/benchmarks.installed
	$(BIN)/python -m benchmarks.speed

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Fixedbeam needs Python 3.11 or newer: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/%.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --no-compile --disable-pip-version-check --editable ".[$*]"
	touch $@

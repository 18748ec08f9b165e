PYTHON ?= python3
BIN := .venv/bin

.PHONY: install demo test test-slow lint

install: .venv/.installed

.venv/.installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "ftbridge needs Python 3.11 or newer: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv || { echo "Python's venv module is missing; on Debian and Ubuntu install python3-venv"; exit 1; }
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@$(BIN)/python -m compileall -q bridge
	@$(BIN)/python -c 'import stormpy' 2>/dev/null || { apt-get update -qq && apt-get install -qq -y libatomic1; } 2>/dev/null || true
	@$(BIN)/python -c 'import stormpy' || { echo "Storm needs the system library libatomic: sudo apt-get install libatomic1"; exit 1; }
	@touch $@

.venv/.developing: .venv/.installed
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev]'
	@touch $@

demo: install
	@mkdir -p build
	$(BIN)/ftbridge analyze examples/rbc.dft -m unavailability -t 1000 --engine formula
	$(BIN)/ftbridge analyze examples/rbc.dft -m unavailability -t 1000 --engine storm
	$(BIN)/ftbridge compare examples/rbc.dft -m unavailability -t 1000 --precision 0.1
	$(BIN)/ftbridge translate examples/rbc.dft --to prism --stages 4 -t 1000 -o build/rbc.prism

test: .venv/.developing
	$(BIN)/pytest -q -n auto -m 'not slow'

test-slow: .venv/.developing
	$(BIN)/pytest -q -n auto -m slow

lint: .venv/.developing
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

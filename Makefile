PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint libraries javascript

demo: $(VENV)/.installed libraries
	$(BIN)/v2x run accident --out runs/demo --overwrite
	$(BIN)/v2x report runs/demo

test: $(VENV)/.installed-dev libraries javascript
	$(BIN)/pytest -q -n auto

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict
	$(BIN)/lint-imports

# Installs the system libraries that SUMO lacks, or else prints the line that does.
libraries:
	@$(PYTHON) -m bridge.system_libraries

# The packages of the JavaScript example. Without npm its tests are skipped, but never in CI.
javascript: $(if $(shell command -v npm),examples/javascript/node_modules/.installed)

examples/javascript/node_modules/.installed: examples/javascript/package.json
	cd examples/javascript && npm install --no-audit --no-fund --loglevel=error
	@touch $@

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit("Python 3.11 or newer is needed: make PYTHON=python3.11" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install -q -c constraints.txt -e .
	@touch $@

$(VENV)/.installed-dev: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install -q -c constraints.txt -e '.[dev]'
	@touch $@ $(VENV)/.installed

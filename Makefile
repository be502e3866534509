PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
JS := build/js
OPCUA := build/opcua
LOWEST := build/lowest
PACKAGES := core acquire process solve sinks api cli

# Each test and benchmark starts many processes, and none should have to compile the source anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-system test-lowest lint constraints bench clean

demo: $(VENV)/.run
	$(BIN)/gammaline demo $(ARGS)

test: $(VENV)/.dev
	$(BIN)/pytest -n 3 --dist worksteal $(ARGS)

test-system: $(VENV)/.dev $(OPCUA)/.installed
	$(BIN)/pytest -n 3 --dist worksteal -m system $(ARGS)

test-lowest: $(LOWEST)/.installed
	$(LOWEST)/bin/pytest -n 3 --dist worksteal $$(sed 's/#.*//' .ci/lowest-tests.txt) $(ARGS)

lint: $(VENV)/.dev build/typing/gammaline $(JS)/.installed
	$(JS)/node_modules/.bin/tsc --project jsconfig.json
	$(JS)/node_modules/.bin/biome lint --error-on-warnings
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	MYPYPATH=build/typing $(BIN)/mypy $(PACKAGES:%=-p gammaline.%)

constraints: $(VENV)/.dev
	$(BIN)/python .ci/pins.py newest deploy/container/constraints.txt

bench: $(VENV)/.dev
	$(BIN)/python -m benchmarks $(ARGS)

clean:
	rm -rf $(VENV) build dist *.egg-info

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "Gammaline needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.run: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	@touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable '.[dev]'
	@touch $@ $(VENV)/.run

$(LOWEST)/.installed: pyproject.toml .ci/pins.py
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python .ci/pins.py lowest $(LOWEST)/constraints.txt
	$(LOWEST)/bin/pip install --quiet --no-compile --constraint $(LOWEST)/constraints.txt --editable '.[test]'
	@touch $@

$(JS)/.installed: package.json
$(OPCUA)/.installed: tests/sinks/opcua/package.json
$(JS)/.installed $(OPCUA)/.installed:
	@command -v npm >/dev/null || { echo "this needs Node.js and npm" >&2; exit 1; }
	mkdir -p $(@D)
	cp $^ $(@D)
	npm install --prefix $(@D) --no-package-lock --ignore-scripts --no-audit --no-fund
	@touch $@

# mypy cannot follow the package-dir mapping, so it sees the root under the installed name.
build/typing/gammaline:
	mkdir -p build/typing
	ln -sfn ../.. $@

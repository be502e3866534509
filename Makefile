PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
PACKAGES := core acquire process solve sinks api cli

# Each test and benchmark starts many processes, and none should have to compile the source anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-system lint bench clean

demo: $(VENV)/.run
	$(BIN)/gammaline demo $(ARGS)

test: $(VENV)/.dev
	$(BIN)/pytest -n 3 --dist worksteal $(ARGS)

test-system: $(VENV)/.dev
	$(BIN)/pytest -n 3 --dist worksteal -m system $(ARGS)

lint: $(VENV)/.dev build/typing/gammaline
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	MYPYPATH=build/typing $(BIN)/mypy $(PACKAGES:%=-p gammaline.%)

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

# mypy cannot follow the package-dir mapping, so it sees the root under the installed name.
build/typing/gammaline:
	mkdir -p build/typing
	ln -sfn ../.. $@

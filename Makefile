PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
LOWEST ?= .venv-lowest
# Bytecode is compiled on first use, for only the modules that are used, and must then be kept.
unexport PYTHONDONTWRITEBYTECODE
# A file's tests stay with one worker, so that its fixtures are made once.
WORKERS := --numprocesses 5 --dist loadfile --no-loadscope-reorder
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile

.PHONY: demo test test-lowest lint reference benchmarks rig

demo: $(VENV)/.runtime
	@$(BIN)/trackdaq demo $(ARGS)

test: $(VENV)/.dev
	$(BIN)/pytest $(WORKERS) $(ARGS)

# The tests, with the lowest release of each dependency that pyproject.toml allows.
test-lowest: $(LOWEST)/.dev
	$(LOWEST)/bin/pytest $(WORKERS) $(ARGS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

reference: $(VENV)/.dev
	$(BIN)/python -m tests.end_to_end.command_reference

benchmarks: $(VENV)/.dev
	$(BIN)/python -m tests.benchmarks $(ARGS)

rig: $(VENV)/.dev
	$(BIN)/pytest --verbose --capture=no --tb=short tests/rig/checks.py $(ARGS)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.runtime: pyproject.toml | $(BIN)/python
	@echo "Installing into $(VENV), once ..." >&2
	@$(INSTALL) --editable .
	@touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(INSTALL) --editable '.[dev]'
	-@$(BIN)/pytest --collect-only > /dev/null  # compiles once what each worker would compile again
	@touch $@ $(VENV)/.runtime

# pip cannot choose the lowest releases, so uv installs them.
$(LOWEST)/.dev: pyproject.toml
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python -m pip install --quiet --disable-pip-version-check uv
	$(LOWEST)/bin/uv pip install --quiet --python $(LOWEST) --resolution lowest-direct --editable '.[dev]'
	@touch $@

PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: install demo test lint benchmarks

INSTALL = $(BIN)/python -m pip install --constraint constraints.txt --editable

install: $(VENV)/installed

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing mlfrt with its extras and test tools into $(VENV). The first time takes a few minutes."
	$(INSTALL) ".[dev]" --quiet
	touch $@ $(VENV)/installed-core

$(VENV)/installed-core: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing mlfrt into $(VENV). The first time takes a minute or two."
	$(INSTALL) .
	touch $@

demo: $(VENV)/installed-core
	@echo "Reviewing the examples. The first run also compiles the kernels and starts Prefect."
	$(BIN)/mlfrt demo

test: install
	$(BIN)/python -m pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder

# mypy and import-linter cannot follow the mapping of flows/ and tasks/ into the package, so they read a copy laid out as installed.
lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf build/typed && mkdir -p build/typed
	cp -R mlfrt benchmarks build/typed/ && cp -R flows tasks data build/typed/mlfrt/
	cd build/typed && $(abspath $(BIN))/mypy --config-file ../../pyproject.toml --cache-dir ../../.mypy_cache mlfrt benchmarks
	cd build/typed && $(abspath $(BIN))/lint-imports --config ../../pyproject.toml --no-cache

benchmarks: install
	$(BIN)/python -m benchmarks all

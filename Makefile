PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: install demo test lint benchmarks

install: $(VENV)/installed

$(VENV)/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[dev]"
	touch $@

demo: install
	$(BIN)/mlfrt demo

test: install
	$(BIN)/python -m pytest --numprocesses 2 --dist loadfile

# mypy cannot follow the mapping of flows/ and tasks/ into the package, so it reads a copy laid out as installed.
lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf build/typed && mkdir -p build/typed
	cp -R mlfrt benchmarks build/typed/ && cp -R flows tasks data build/typed/mlfrt/
	cd build/typed && $(abspath $(BIN))/mypy --config-file ../../pyproject.toml --cache-dir ../../.mypy_cache mlfrt benchmarks

benchmarks: install
	$(BIN)/python -m benchmarks all

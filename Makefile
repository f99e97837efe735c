PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable

.PHONY: demo app test test-slow lint bench docs test-lowest test-newest

demo: $(VENV)/.base
	$(BIN)/dynq staff examples/forecast.csv --aht 4m --patience 5m --service-level 80/20s

app: $(VENV)/.app
	$(BIN)/dynq app

test: $(VENV)/.dev
	$(BIN)/pytest --quiet --numprocesses 2 --dist loadfile -m "not slow"

# Status 5 means that no test is marked as slow.
test-slow: $(VENV)/.dev
	$(BIN)/pytest --quiet --numprocesses 2 --dist loadfile -m slow || [ $$? = 5 ]

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.bench
	$(BIN)/python -m benchmarks

docs: $(VENV)/.docs
	$(BIN)/mkdocs build

# The ends of the ranges in pyproject.toml, each in a fresh environment. TESTS=... picks some of the tests.
test-lowest test-newest: test-%:
	$(PYTHON) -m venv --clear $(VENV)-$*
	sed -nE '$(PINS_$*)' pyproject.toml > $(VENV)-$*/pins.txt
	$(VENV)-$*/bin/python -m pip install --quiet --constraint $(VENV)-$*/pins.txt --editable ".[dev]"
	$(VENV)-$*/bin/pytest --quiet $(or $(TESTS),--numprocesses 2 --dist loadfile -m "not slow")

PINS_lowest := /^requires =/d; s/.*"([A-Za-z][A-Za-z0-9_-]*)(\[[a-z]*\])?>=([0-9.]+).*/\1==\3/p

$(VENV)/.base: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) .
	touch $@

$(VENV)/.app $(VENV)/.dev $(VENV)/.bench $(VENV)/.docs: $(VENV)/.%: $(VENV)/.base
	$(INSTALL) ".[$*]"
	touch $@

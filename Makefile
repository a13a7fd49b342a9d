PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed
SOURCE := $(wildcard libs/*/src services/*/src) $(wildcard tools/*.py)

.PHONY: install run demo test test-slow test-release soak bench lint generate lock

install: $(INSTALLED)

$(INSTALLED): requirements.lock pyproject.toml $(wildcard libs/*/pyproject.toml services/*/pyproject.toml)
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Umbra needs Python 3.11 or later. Name one with PYTHON=...")'
	@echo "Installing into .venv ..."
	@test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	@$(BIN)/pip install --quiet --no-deps --requirement requirements.lock
	@$(BIN)/pip install --quiet --no-deps --no-build-isolation --editable .
	@$(BIN)/python -m compileall -q libs/*/src services/*/src
	@touch $@

run: install
	@exec $(BIN)/umbra up $(ARGS)

demo: install
	@exec $(BIN)/umbra demo $(ARGS)

# These tests often wait, so three workers keep two cores busy.
test: install
	$(BIN)/pytest --numprocesses 3 --dist loadgroup -m "not slow" $(ARGS)

# The scenarios among these are judged by the clock, so they need a core each.
test-slow: install
	$(BIN)/pytest --numprocesses 2 --dist loadgroup -m slow $(ARGS)

test-release: install
	$(BIN)/pytest tests-e2e/release services/recovery/tests/release $(ARGS)

soak bench: install
	@PYTHONPATH=tests-e2e exec $(BIN)/python -m $@ $(ARGS)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy $(SOURCE)
	$(BIN)/lint-imports
	$(BIN)/python tools/public_names.py
	$(BIN)/python tools/generate_queries.py --check
	$(BIN)/python tools/generate_references.py --check

generate: install
	$(BIN)/python tools/generate_queries.py
	$(BIN)/python tools/generate_references.py $(ARGS)

# Needs uv. The lock holds names and versions only.
lock:
	uv pip compile pyproject.toml --extra dev --universal --python-version 3.11 \
		--no-header --no-annotate --quiet --output-file requirements.lock

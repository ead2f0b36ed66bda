PYTHON ?= python3
BIN := .venv/bin
UV := $(BIN)/uv
READY := .venv/ready

.PHONY: setup demo quick test test-large lint docs wheel lock bench

setup: $(READY)

$(UV):
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet uv

# Without bytecode, Great Expectations takes more than twice as long to import.
$(READY): pyproject.toml requirements.lock | $(UV)
	$(UV) pip install --quiet --python $(BIN)/python --compile-bytecode -r requirements.lock -e .
	touch $@

demo: $(READY)
	$(BIN)/popaccounts demo

# The tests that need no whole pipeline.
quick: $(READY)
	$(BIN)/pytest -n 2 tests/data_contracts tests/engine tests/assets/reading tests/test_docs.py

# Three processes, as one test mostly waits for Dagster's daemon.
test: $(READY)
	$(BIN)/pytest -n 3 --dist loadfile --no-loadscope-reorder

# Whole real countries, and the longest tests.
test-large: $(READY)
	$(BIN)/pytest -n 2 -m large

# mypy cannot follow the editable install, so it reads a tree of links.
lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	mkdir -p build/typing/popaccounts
	for part in engine data_contracts assets pipelines; do \
		ln -sfn ../../../$$part build/typing/popaccounts/$$part; done
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(READY)
	for name in cohorts small reruns national; do $(BIN)/python benchmarks/$$name.py || exit; done

docs: $(READY)
	$(BIN)/python docs/generate.py

wheel: $(READY)
	rm -rf dist
	$(UV) build --quiet --python $(BIN)/python

lock: | $(UV)
	$(UV) pip compile pyproject.toml --extra dev --extra dask --extra postgres --universal --python-version 3.11 \
		--no-header --no-annotate --quiet -o requirements.lock

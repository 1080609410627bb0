# docs/install.md has the settings: PYTHON, TORCH_INDEX and TESTS.
ifeq ($(OS),Windows_NT)
PYTHON ?= python
SCRIPTS := Scripts
EXE := .exe
else
PYTHON ?= python3
SCRIPTS := bin
EXE :=
endif
BIN := .venv/$(SCRIPTS)
ENVIRONMENT := .ci/environment.py $(if $(TORCH_INDEX),--torch-index "$(TORCH_INDEX)")
PYTEST := -m pytest -q -rsfE -n 2 --dist worksteal $(TESTS)

.PHONY: demo test test-floors test-newest examples lint docs notebooks no-interpreter

demo: .venv/core
	$(BIN)/rarebound demo

# Two workers fill two cores, and threads of their own would only contend.
test test-floors test-newest: export OMP_NUM_THREADS := 1

test: .venv/dev
	$(BIN)/python $(PYTEST)

# The tests in a new environment: with the oldest Python here and the least versions that
# pyproject.toml allows, or with the newest of everything. PYTHON=... overrides the choice of Python.
test-floors test-newest: test-%:
	$(PYTHON) $(ENVIRONMENT) $* $(if $(filter-out file,$(origin PYTHON)),--python $(PYTHON))
	.venv-$*/$(SCRIPTS)/python $(PYTEST)

# What a reader would run: the wheel outside the checkout, the examples, the notebooks.
examples: .venv/dev
	$(BIN)/python .ci/wheel.py
	$(BIN)/python .ci/docs.py
	$(BIN)/python .ci/docstrings.py
	$(BIN)/python notebooks/execute.py --check

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/dev
	$(BIN)/python .ci/manual.py

notebooks: .venv/dev
	$(BIN)/python notebooks/execute.py

# It is also made anew when its interpreter has gone, as after an upgrade of Python.
.venv/core: pyproject.toml constraints.txt $(if $(realpath $(BIN)/python$(EXE)),,no-interpreter)
	$(PYTHON) $(ENVIRONMENT) core

.venv/dev: .venv/core
	$(BIN)/python $(ENVIRONMENT) dev

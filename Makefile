PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt
TORCH := $(shell grep '^torch==' constraints.txt)

.PHONY: demo test examples lint notebooks

demo: .venv/core
	$(BIN)/rarebound demo

test: .venv/dev
	$(BIN)/python -m pytest -q -n 2

# What a reader would run: the wheel outside the checkout, the docs' examples, the notebooks.
examples: .venv/dev
	$(BIN)/python .ci/wheel.py
	$(BIN)/python .ci/docs.py
	$(BIN)/python notebooks/execute.py --check

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

notebooks: .venv/dev
	$(BIN)/python notebooks/execute.py

# torch goes in first: its CPU build if pip can find one (set TORCH_INDEX to PyTorch's CPU index),
# and otherwise the default build, which on Linux brings several GB of CUDA libraries.
.venv/core: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(PIP) $(if $(TORCH_INDEX),--index-url $(TORCH_INDEX)) '$(TORCH)+cpu' 2>/dev/null || $(PIP) torch
	$(PIP) -e .
	touch $@

.venv/dev: .venv/core
	$(PIP) -e '.[dev]'
	touch $@

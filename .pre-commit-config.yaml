# Once, after `make lint`: .venv/bin/pre-commit install
# The hooks run the ruff of .venv, which constraints.txt pins, or else the one on PATH.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: sh -c 'PATH=".venv/bin:.venv/Scripts:$PATH" ruff check --force-exclude --fix "$@"' sh
        language: system
        types_or: [python, pyi, jupyter]
        require_serial: true
      - id: ruff-format
        name: ruff format
        entry: sh -c 'PATH=".venv/bin:.venv/Scripts:$PATH" ruff format --force-exclude "$@"' sh
        language: system
        types_or: [python, pyi, jupyter, markdown]
        require_serial: true

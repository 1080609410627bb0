"""`rarebound init`."""

import argparse
import json
from importlib import resources
from pathlib import Path
from typing import Any

from rarebound.cli.common import add_command, emit
from rarebound.errors import RareboundError
from rarebound.writing import quoted, write_text

_MODEL = '''"""The simulator of the study file beside it. Put your own in its place."""


def margin(x):
    """A row a run and a column an input, in; one output a run, out.

    Here: the allowed deflection of a cantilever less its deflection, in mm.
    """
    load, depth = x[:, 0], x[:, 1]
    span, modulus = 6000.0, 26000.0
    return span / 325 - 3 * span**4 * load / (2 * modulus * depth**3)
'''


def add_to(commands: Any) -> None:
    parser = add_command(commands, "init", _init, "write a commented study file that runs")
    parser.add_argument(
        "study", type=Path, nargs="?", default=Path("study.toml"), help="default: %(default)s"
    )


def _init(options: argparse.Namespace) -> None:
    study = options.study if options.study.suffix else options.study / "study.toml"
    model = study.with_name(f"{study.stem}_model.py")
    for path in (study, model):
        if path.exists():
            raise RareboundError(f"{path} exists already. Choose another name.")
    text = resources.files("rarebound.studyfile").joinpath("study.toml").read_text("utf-8")
    function = json.dumps(f"{model.name}:margin", ensure_ascii=False)
    write_text(study, text.replace('"study_model.py:margin"', function))
    write_text(model, _MODEL)
    message = f"Wrote {study} and {model}. Next: rarebound run {quoted(study)}"
    emit(options, message, {"study": str(study), "model": str(model)})

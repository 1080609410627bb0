"""What the commands share: their declaration, and their two forms of output."""

import argparse
import json
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

Command = Callable[[argparse.Namespace], int | None]


def add_command(commands: Any, name: str, command: Command, text: str) -> argparse.ArgumentParser:
    parser = commands.add_parser(name, help=text, description=text, allow_abbrev=False)
    parser.add_argument("--json", action="store_true", help="print JSON, for programs")
    parser.set_defaults(command=command)
    return parser


def add_output_folder(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--output",
        type=Path,
        default=Path("rarebound-output"),
        metavar="FOLDER",
        help="where files are written (default: %(default)s)",
    )


def emit(options: argparse.Namespace, text: str, data: Any) -> None:
    print(json.dumps(data, indent=2) if options.json else text)


def note(text: str) -> None:
    """Say something that is not the result."""
    print(text, file=sys.stderr)

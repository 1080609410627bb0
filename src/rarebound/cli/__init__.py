"""The command line. Each command's module imports the toolkit only when the command runs."""

import argparse
import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.util import find_spec

from rarebound import __version__
from rarebound.errors import RareboundError

_COMMANDS = (
    "demo", "init", "run", "ask", "tell", "status", "report", "bound", "compare", "clear", "list",
    "benchmark",
)  # fmt: skip


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="rarebound",
        description="Upper bounds on rare failure probabilities from a few hundred simulator runs.",
    )
    parser.add_argument("--version", action="version", version=f"rarebound {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in _COMMANDS:
        if find_spec(f"{__name__}.{name}"):
            import_module(f"{__name__}.{name}").add_to(commands)
    options = parser.parse_args(arguments)
    try:
        return options.command(options) or 0
    except RareboundError as error:
        print(f"rarebound: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("rarebound: interrupted. The same command resumes.", file=sys.stderr)
        return 130

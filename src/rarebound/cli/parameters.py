"""`rarebound sweep`, `worst-case` and `optimise`."""

import argparse
from functools import partial
from typing import Any

from rarebound.cli import common, studies
from rarebound.writing import note

_TEXTS = {
    "sweep": "bound the probability at each listed value of a study's [parameters]",
    "worst-case": "find one bound that holds at every value of a study's [parameters]",
    "optimise": "find the cheapest value of a study's [parameters] that meets its target",
}


def add_to(commands: Any) -> None:
    for name, text in _TEXTS.items():
        parser = common.add_command(commands, name, partial(_answer, name), text)
        common.add_study(parser)
        studies.add_running(parser)
        common.add_requirement(parser)
        parser.set_defaults(target=None)
        if name != "sweep":
            parser.add_argument("--target", type=float, metavar="P", help="in place of the file's")


def _answer(question: str, options: argparse.Namespace) -> int:
    from rarebound.studyfile.reading import StudyFile

    flags = {name: getattr(options, name) for name in ("budget", "on_error", "target")}
    answer: Any = studies.driven(options, question, **flags)
    common.emit(options, str(answer), summary := answer.to_dict())
    file = StudyFile.read(options.study)
    note(f"Table: {answer.to_csv(file.folder / f'{question}.csv')}")
    note(f"Report: {answer.report(file.folder / 'report.html', **file.titled)}")
    unsafe = question == "optimise" and answer.decision != "met"
    return common.judged(options, summary) or common.NOT_SHOWN * unsafe

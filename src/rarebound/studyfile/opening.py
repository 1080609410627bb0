"""Open the study that a file names."""

from collections.abc import Callable
from functools import partial
from typing import Any

from rarebound.errors import RareboundError
from rarebound.io import exchange, identity
from rarebound.io.store import Store
from rarebound.problem.problem import Problem
from rarebound.study.driver import with_batch
from rarebound.study.study import Study
from rarebound.studyfile.existing import untold
from rarebound.studyfile.reading import StudyFile
from rarebound.workflows.parametric.optimise import Optimising
from rarebound.workflows.parametric.parameters import OPTIMISE, SWEEP
from rarebound.workflows.parametric.study import ParameterStudy, Question
from rarebound.workflows.parametric.sweep import Sweeping
from rarebound.workflows.parametric.worst_case import Worst


def open_study(
    file: StudyFile,
    problem: Problem | None = None,
    *,
    workers: int | None = None,
    opener: Callable[..., Study] | None = None,
    **flags: Any,
) -> Study:
    """The stored study, or a new one, which is first told the file's existing runs."""
    options, store = file.options(path=file.folder, **flags), Store(file.folder)
    budget = options.get("budget")
    if store.header and flags.get("budget") is None and budget in store.ledger.earlier_budgets:
        del options["budget"]  # a flag has raised it since
    if store.header:
        if "question" in store.header["options"] and file.parameters is None:
            raise RareboundError(f"The study in {file.folder} has parameters. Give its study file.")
        identity.refuse(identity.differences(store.header["problem"], file.problem), file.folder)
    if file.existing and file.existing.is_dir() and not (store.header and store.ledger.rounds):
        options["existing"] = file.existing
    existing, opener = untold(file, store), opener or kind_of(file)
    study = opener(problem or file.problem, **with_batch(options, budget, workers))
    if existing:
        columns = exchange.output_columns(file.problem.names, file.problem.output_names)
        study.tell_runs(existing.x, existing.y, reasons=existing.reasons(columns))
    return study


def kind_of(file: StudyFile, question: str | None = None) -> Callable[..., Study]:
    """What opens the file's study, given a problem and options. A stored one knows its question."""
    if file.parameters is None:
        if question:
            raise RareboundError(f"`rarebound {question}` needs a study file with [parameters].")
        return Study
    stored = Store(file.folder).header.get("options", {})
    return partial(
        _with_parameters, file, question or stored.get("question"), stored.get("targets")
    )


def _with_parameters(
    file: StudyFile, name: str | None, targets: Any, problem: Problem, **options: Any
) -> Study:
    """`targets` are those of a stored design, which a flag may have given."""
    own, simulator = file.parameters, problem.simulator
    assert own is not None
    parameters = own.plain if simulator is None else own.with_simulator(simulator)
    name, target = name or own.question, options.pop("target", None)
    question: Question
    if name == OPTIMISE:
        if target is None and targets is None:
            raise RareboundError("To optimise, give a target: in the study file, or as --target.")
        question = Optimising(parameters, own.cost, targets if target is None else target)
    elif name == SWEEP:
        question = Sweeping(parameters, target)
    else:
        question, options["target"] = Worst(parameters), target
    return ParameterStudy(question, parameters.covering, **options)

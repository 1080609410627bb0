"""Open the study that a file names."""

from typing import Any

from rarebound.io import exchange
from rarebound.io.ledger import GIVEN
from rarebound.io.store import Store
from rarebound.problem.problem import Problem
from rarebound.study.driver import with_batch
from rarebound.study.study import Study
from rarebound.studyfile.reading import StudyFile


def open_study(
    file: StudyFile, problem: Problem | None = None, *, workers: int | None = None, **flags: Any
) -> Study:
    """The stored study, or a new one, which is first told the file's existing runs."""
    options, store = file.options(path=file.folder, **flags), Store(file.folder)
    budget = options.get("budget")
    if store.header and flags.get("budget") is None and budget in store.ledger.earlier_budgets:
        del options["budget"]  # a flag has raised it since
    columns = exchange.output_columns(file.problem.names, file.problem.output_names)
    fresh = not (store.header and store.ledger.spent and store.ledger.count(GIVEN))
    existing = (
        file.existing and fresh and exchange.read_existing(file.existing, file.problem, columns)
    )
    study = Study(problem or file.problem, **with_batch(options, budget, workers))
    if existing:
        study.tell_runs(existing.x, existing.y, reasons=existing.reasons(columns))
    return study

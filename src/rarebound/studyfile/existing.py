"""The `existing` table of a study file, which must stay what the study was given."""

import numpy as np

from rarebound.io import exchange, identity
from rarebound.io.ledger import GIVEN
from rarebound.io.store import Store
from rarebound.study import telling
from rarebound.studyfile.reading import StudyFile

_SAME = 1e-9  # a spreadsheet may drop the last digits


def untold(file: StudyFile, store: Store) -> exchange.Told | None:
    """The table's runs that the study has yet to be told. Any other difference is refused.

    Another study's folder is no table: it is read once, and may grow afterwards.
    """
    problem, ledger = file.problem, store.ledger if store.header else None
    begun = bool(ledger and ledger.spent and ledger.count(GIVEN))
    if file.existing is None or file.existing.is_dir() or (begun and not file.existing.exists()):
        return None
    columns = exchange.output_columns(problem.names, problem.output_names)
    table = exchange.read_existing(file.existing, problem, columns, anywhere=True)
    if ledger is None or not ledger.count(GIVEN):
        return table
    y = np.where(np.isnan(table.y), problem.limits.failing, table.y)
    known, runs, new, found = ledger.column("y"), set[int](), [], []
    for i, places in enumerate(telling.nearby(problem, ledger, table.x)):
        same = [p for p in places if np.allclose(known[p], y[i], rtol=_SAME, atol=0)]
        same += [p for p in places if ledger.was_retracted(p + 1, y[i])]  # it is not told again
        waiting = [p for p in places if p + 1 in ledger.waiting]
        runs.update(same or waiting or places)
        if same:
            continue
        if waiting or not (begun or (places and not problem.noisy)):
            new.append(i)
        elif places:
            found.append(
                f"{table.rows[i].place}, was told as run {places[0] + 1} with the output "
                f"{known[places[0]].tolist()} (to correct it, retract that run)"
            )
        else:
            found.append(f"{table.rows[i].place}, is new (`tell --existing` adds runs)")
    first = set(range(len(ledger.rounds[0].x)))
    if ledger.rounds[0].stage == GIVEN and first & runs and (gone := first - runs):
        found.append(f"{file.existing} no longer has run {min(gone) + 1}")
    identity.refuse(found[:5], file.folder)
    rows = [table.rows[i] for i in new]
    return exchange.Told(table.x[new], table.y[new], rows, 0) if new else None

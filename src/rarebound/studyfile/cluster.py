"""The [cluster] of a study file (docs/clusters.md)."""

import re
from dataclasses import fields
from typing import Any

from rarebound.errors import RareboundError, whole_number
from rarebound.io import toml
from rarebound.simulators.pool import checked_workers
from rarebound.simulators.slurm import OTHER_CLUSTER, Jobs

_NAME = r"\w[\w.,:@+-]*"
# These go into the job's script, where any other text could be taken for a command.
_FORMS = {
    "memory": (r"(?i)(?=[\d.]*[1-9])\d{1,9}(\.\d+)? ?[kmgt](i?b)?", '"4GB"'),
    "walltime": (r"(\d+-)?\d+(:\d\d){0,2}", '"12:00:00"'),
    "queue": (_NAME, '"compute"'),
    "account": (_NAME, '"project-17"'),
    "interface": (_NAME, '"ib0"'),
}


def read_cluster(table: Any, workers: int | None) -> Jobs:
    """Any `workers` take the place of its `jobs`."""
    known = [field.name for field in fields(Jobs)]
    given = toml.table(table, "[cluster]", known, ["jobs", "memory", "walltime"])
    given = toml.with_numbers(given, ["jobs", "cores"])
    for key in given.keys() & {"jobs", "cores"}:
        whole_number(f"{key} in [cluster]", given[key], least=1)
    for key in given.keys() & _FORMS.keys():
        form, example = _FORMS[key]
        if not isinstance(given[key], str) or not re.fullmatch(form, given[key]):
            raise RareboundError(
                f"{key} in [cluster] must be text such as {example}, not {given[key]!s:.80}."
            )
    if match := re.fullmatch(r"(\d+)(:\d\d)?", given["walltime"]):
        hours, minutes = divmod(int(match[1]), 60)
        raise RareboundError(
            f"SLURM takes the walltime {match[0]!r} for {int(match[1])} minutes. Give hours, "
            f'minutes and seconds: "{match[1]}{match[2] or ":00"}:00", or '
            f'"{hours:02}:{minutes:02}{match[2] or ":00"}".'
        )
    for key in given.keys() & {"directives", "prologue"}:
        for line in toml.typed(given[key], list, f"{key} in [cluster]"):
            toml.typed(line, str, f"Each of {key} in [cluster]")
            if key == "directives" and not re.fullmatch(r"-[^\r\n]+", line):
                raise RareboundError(
                    f'A directive is one option of sbatch, such as "--qos=long", not {line!r}.'
                )
            if key == "directives" and re.match(r"-M|--clusters?[= ]", line):
                raise RareboundError(f"The jobs of {line!r} could not be followed. {OTHER_CLUSTER}")
    given["jobs"] = checked_workers(given["jobs"] if workers is None else workers)
    return Jobs(**given)

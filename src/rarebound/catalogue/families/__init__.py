"""Families of problems with known answers. A seed draws one problem of a family.

Coverage is a rate over problems as well as over designs, so a benchmark draws a new problem for
each study.
"""

from rarebound.catalogue.families.engineering import ENGINEERING
from rarebound.catalogue.families.idealised import IDEALISED
from rarebound.catalogue.families.monotone import MONOTONE
from rarebound.catalogue.families.simulated import SIMULATED
from rarebound.catalogue.families.simulated.collapsing import COLLAPSING
from rarebound.catalogue.families.simulated.systems import FURTHER
from rarebound.errors import unknown_name

FAMILIES = IDEALISED | ENGINEERING  # the default set: exact, and quick to draw
EVERY_FAMILY = FAMILIES | SIMULATED | FURTHER | COLLAPSING | MONOTONE
_GROUPS = {
    "idealised": IDEALISED,
    "engineering": ENGINEERING,
    "all": FAMILIES,
    "simulated": SIMULATED,
    "further": FURTHER,  # also simulated; no default was tuned on them
    "collapsing": COLLAPSING,
    "monotone": MONOTONE,
}


def families_named(names: list[str]) -> list[str]:
    """The names of these families, or of those in these groups; each family once."""
    for name in names:
        if name not in EVERY_FAMILY and name not in _GROUPS:
            raise unknown_name("family", name, [*EVERY_FAMILY, *_GROUPS])
    return list(dict.fromkeys(member for name in names for member in _GROUPS.get(name, [name])))

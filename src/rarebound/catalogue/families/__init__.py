"""Families of problems with exact answers. A seed draws one problem of a family.

Coverage is a rate over problems as well as over designs, so a benchmark draws a new problem for
each study.
"""

from rarebound.catalogue.families.engineering import ENGINEERING
from rarebound.catalogue.families.idealised import IDEALISED
from rarebound.errors import unknown_name

FAMILIES = IDEALISED | ENGINEERING
_GROUPS = {"idealised": IDEALISED, "engineering": ENGINEERING, "all": FAMILIES}


def families_named(names: list[str]) -> list[str]:
    """The names of these families, or of those in these groups; each family once."""
    for name in names:
        if name not in FAMILIES and name not in _GROUPS:
            raise unknown_name("family", name, [*FAMILIES, *_GROUPS])
    return list(dict.fromkeys(member for name in names for member in _GROUPS.get(name, [name])))

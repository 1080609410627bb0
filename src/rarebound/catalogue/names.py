"""Every built-in problem, by name."""

from rarebound.catalogue.awkward import AWKWARD
from rarebound.catalogue.case import Case
from rarebound.catalogue.more import MORE
from rarebound.catalogue.published import PUBLISHED, TOY
from rarebound.errors import unknown_name

CASES = {case.name: case for case in (*PUBLISHED, *AWKWARD, *MORE)}
_GROUPS = {"published": PUBLISHED, "awkward": AWKWARD, "more": MORE, "toy": (TOY,)}


def case_named(name: str) -> Case:
    if name != "toy" and name not in CASES:
        raise unknown_name("problem", name, [*CASES, "toy"])
    return TOY if name == "toy" else CASES[name]


def cases_named(names: list[str]) -> list[Case]:
    """Problems, or the groups "published", "awkward" and "more"; each problem once."""
    for name in names:
        if name not in CASES and name not in _GROUPS:
            raise unknown_name("problem", name, [*CASES, *_GROUPS])
    listed = [case for name in names for case in _GROUPS.get(name) or [CASES[name]]]
    return list({case.name: case for case in listed}.values())

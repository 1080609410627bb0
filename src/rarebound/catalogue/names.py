"""Every built-in problem, by name."""

from collections.abc import Iterator, Mapping

from rarebound.catalogue.awkward import AWKWARD
from rarebound.catalogue.case import Case
from rarebound.catalogue.families import EVERY_FAMILY
from rarebound.catalogue.more import MORE
from rarebound.catalogue.published import PUBLISHED, TOY
from rarebound.errors import RareboundError, unknown_name

CASES = {case.name: case for case in (*PUBLISHED, *AWKWARD, *MORE)}
_GROUPS = {"published": PUBLISHED, "awkward": AWKWARD, "more": MORE, "toy": (TOY,)}


def case_named(name: str) -> Case:
    """A problem, or one of a family: "blast:3" is that of seed 3, and "blast" that of seed 0."""
    family, colon, seed = name.partition(":")
    if family in EVERY_FAMILY and name not in CASES:
        if colon and not seed.isdecimal():
            raise RareboundError(f"The seed in {name!r} must be a whole number, as in {family}:3.")
        return EVERY_FAMILY[family](int(seed or 0))
    if name != "toy" and name not in CASES:
        raise unknown_name("problem", name, {*CASES, *EVERY_FAMILY, "toy"})
    return TOY if name == "toy" else CASES[name]


class _UnknownProblemError(RareboundError, KeyError):
    __str__ = RareboundError.__str__


class _Catalogue(Mapping[str, Case]):
    """The built-in problems by name: a read-only mapping, not built by hand.

    Each has its `problem`, its reference `probability`, the relative `accuracy` of that, its
    `source`, its `trait` and a usual `budget`. It lists the fixed problems. It also takes "toy",
    and a family with a seed, such as "blast:3", which may take seconds to draw.

    Examples:
        >>> case = rb.problems["four_branch"]
        >>> case.probability, case.source
        (0.004457331, 'Echard et al. 2011')
    """

    __name__ = "problems"
    __eq__, __hash__ = object.__eq__, object.__hash__

    def __getitem__(self, name: str) -> Case:
        try:
            return case_named(str(name))
        except RareboundError as error:
            raise _UnknownProblemError(str(error)) from None

    def __iter__(self) -> Iterator[str]:
        return iter(CASES)

    def __len__(self) -> int:
        return len(CASES)

    def __repr__(self) -> str:
        return f"<problems: {', '.join(self)}>"


problems = _Catalogue()
"""The built-in problems by name. Each has its `problem`, its reference `probability`, the relative
`accuracy` of that, its `source`, its `trait` and a usual `budget`."""


def cases_named(names: list[str]) -> list[Case]:
    """Problems, or the groups "published", "awkward" and "more"; each problem once."""
    for name in names:
        if name not in CASES and name not in _GROUPS:
            raise unknown_name("problem", name, [*CASES, *_GROUPS])
    listed = [case for name in names for case in _GROUPS.get(name) or [CASES[name]]]
    return list({case.name: case for case in listed}.values())

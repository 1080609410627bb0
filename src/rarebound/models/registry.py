"""The families, in the order in which they are asked: each may build on those before it."""

from rarebound.models.adapters.family import PlugIn
from rarebound.models.curve.model import Curves
from rarebound.models.index.family import SingleIndex
from rarebound.models.model import Family, Form
from rarebound.models.outputs import is_constant
from rarebound.models.piecewise.family import Parts
from rarebound.models.process.families import (
    InputScales,
    LengthScales,
    Plane,
    Process,
    Rough,
    Smooth,
)
from rarebound.models.runs import Runs
from rarebound.models.terms import SumOfTerms
from rarebound.models.warped.families import Power, Warp
from rarebound.models.warped.inputs import InputWarp

FAMILIES: list[Family] = [
    Process(),
    Warp(),
    Power(),
    Plane(),
    LengthScales(),
    SumOfTerms(),
    Rough(),
    Smooth(),
    InputScales(),
    SingleIndex(),
    InputWarp(),
    Parts(),
]
COSTLY = frozenset(family.name for family in FAMILIES if family.costly)


def families_for(runs: Runs) -> list[Family]:
    """Equal outputs leave nothing to choose."""
    if runs.hints.surrogate is not None:
        return [PlugIn()]
    listed = FAMILIES if runs.y.ndim == 1 else [Curves(), Rough()]
    kept = [family for family in listed if family.name not in runs.hints.without]
    return kept[:1] if is_constant(runs.y) else kept


def family_of(form: Form, runs: Runs) -> Family:
    if runs.y.ndim > 1:
        return Curves()
    return next(family for family in (*FAMILIES, PlugIn()) if family.name == form["family"])

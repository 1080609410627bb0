"""What a user gives as inputs and their dependence, checked and set out by column."""

import pickle
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components

from rarebound.arrays import Array
from rarebound.errors import RareboundError
from rarebound.packing import packed
from rarebound.problem.dependence import joint
from rarebound.problem.dependence.conditional import Given, at_constants, in_order, resolved
from rarebound.problem.dependence.copulas import copulas
from rarebound.problem.dependence.correlation import (
    NORMAL_SCORES,
    checked_kind,
    given_matrix,
    of_normal_scores,
)
from rarebound.problem.dependence.followers import Followers, OfModes, OfSum
from rarebound.problem.dependence.groups import Shares, single_names
from rarebound.problem.dependence.modes import Modes
from rarebound.problem.inputs import marginal_of, named
from rarebound.problem.laws.composed import require_unfitted
from rarebound.problem.laws.discrete import Constant
from rarebound.problem.laws.marginal import Marginal
from rarebound.problem.laws.openturns import is_openturns
from rarebound.problem.sizes import MOST_INPUTS

# The share of the variance that a singular matrix may lose. The user chose no cut, and a difference
# between neighbours may rest on small modes.
_SINGULAR = 1e-8


class Layout:
    """It travels to a worker whole, with any function of the user's.

    Attributes:
        inputs: the laws by the user's names.
        groups: the columns of each field, and of each set of shares.
        single: the names of the other inputs, which are the rows of `correlation`.
        names: those of all the columns.
        marginals: by column, but for the `conditional` ones, which come after their parents.
        correlated: blocks of free columns, each with the correlation of its normal scores.
    """

    def __init__(self, inputs: Any, correlation: Any, kind: str, copula: Any) -> None:
        self.kind = checked_kind(kind)
        if is_openturns(inputs):
            inputs, own, its = joint.parts(inputs)
            if (own is not None or its) and (correlation is not None or copula):
                raise RareboundError("The inputs have a copula already: leave out correlation.")
            if own is not None or its:
                correlation, self.kind, copula = own, NORMAL_SCORES, its
        self.inputs = named(inputs)
        self.single = single_names(self.inputs)
        laws, self.groups = self._columns()
        self.names = tuple(laws)
        self.marginals: dict[int, Marginal] = {}
        self.conditional: dict[int, Given] = {}
        self._read(laws)
        self.copulas = copulas(copula, self.single)
        self.followers: list[Followers] = []
        self.correlated: list[tuple[Array, Array]] = []
        self.correlation = None if correlation is None else self._correlate(correlation)
        self._require_one_dependence_each()
        for name, columns in self.groups.items():
            if isinstance(group := self.inputs[name], Shares):
                self.followers.append(OfSum(name, columns, group.last))
            else:
                self._cut(name, columns, group.modes)

    def __getstate__(self) -> bytes:
        return packed(vars(self))

    def __setstate__(self, state: bytes) -> None:
        vars(self).update(pickle.loads(state))

    @property
    def fields(self) -> dict[str, Array]:
        return {n: own for n, own in self.groups.items() if not isinstance(self.inputs[n], Shares)}

    @property
    def varying(self) -> Array:
        """The columns that are neither constant nor fixed by others."""
        free = np.ones(len(self.names), dtype=bool)
        free[[j for j, m in self.marginals.items() if isinstance(m, Constant)]] = False
        for group in self.followers:
            free[np.setdiff1d(group.columns, group.free)] = False
        return np.flatnonzero(free)

    def _columns(self) -> tuple[dict[str, Any], dict[str, Array]]:
        laws, groups = dict[str, Any](), {}
        for name, law in self.inputs.items():
            if name not in self.single:
                own = law.columns(name)
                groups[name] = len(laws) + np.arange(len(own))
                for taken in (column for column in own if column in self.inputs or column in laws):
                    raise RareboundError(f"{taken!r} is a column of {name!r}, and another input.")
            else:
                own = {name: resolved(name, law, self.single) if isinstance(law, Given) else law}
            laws |= own
        return laws, groups

    def _read(self, laws: dict[str, Any]) -> None:
        """A law that is given nothing but constants is a plain one."""
        made: dict[int, Marginal] = {}
        for j, (name, law) in enumerate(laws.items()):
            if not isinstance(law, Given):
                if id(law) not in made:
                    made[id(law)] = marginal_of(name, law)
                self.marginals[j] = made[id(law)].renamed(name)
        for name in in_order({n: law for n, law in laws.items() if isinstance(law, Given)}):
            j, law = self.names.index(name), laws[name]
            parents = [self.marginals.get(self.names.index(parent)) for parent in law.parents]
            if len(fixed := [m.median for m in parents if isinstance(m, Constant)]) == len(parents):
                self.marginals[j] = marginal_of(name, at_constants(name, law, fixed))
            else:
                self.conditional[j] = law

    def _correlate(self, given: Any) -> Array:
        columns = np.array([self.names.index(name) for name in self.single], dtype=int)
        random = np.flatnonzero([not isinstance(self.marginals.get(j), Constant) for j in columns])
        matrix = given_matrix(given, self.single, random)
        _, blocks = connected_components(matrix != 0)
        for block in (blocks == k for k in np.flatnonzero(np.bincount(blocks) > 1)):
            own = columns[block]
            for j in (j for j in own if j in self.conditional):
                raise _twice(self.names[j], "a conditional law", "a correlation")
            marginals = [self.marginals[j] for j in own]
            scores = of_normal_scores(matrix[np.ix_(block, block)], self.kind, marginals)
            if np.linalg.eigvalsh(scores)[0] < 1e-10:
                self._cut(
                    f"{marginals[0].name} to {marginals[-1].name}", own, Modes.of(scores, _SINGULAR)
                )
            else:
                self.correlated.append((own, scores))
        return matrix

    def _cut(self, name: str, columns: Array, modes: Modes) -> None:
        if len(modes.pivots) > MOST_INPUTS:
            raise RareboundError(
                f"{name!r} needs {len(modes.pivots)} modes, past the limit of {MOST_INPUTS} "
                "inputs. Give rb.field fewer `modes`; the result will say what they leave out."
            )
        for j in columns[modes.kept < 0.5]:
            raise RareboundError(
                f"The {len(modes.pivots)} modes of {name!r} hold under half of the variance of "
                f"{self.names[j]!r}. Keep more of them."
            )
        parents = {parent for law in self.conditional.values() for parent in law.parents}
        for marginal in (self.marginals[j] for j in columns):
            require_unfitted(f"{marginal.name!r}, of {name!r},", marginal.distribution)
            if marginal.discrete or marginal.atoms or marginal.name in parents:
                raise RareboundError(
                    f"{marginal.name!r} is in a field or a singular correlation. Its law must be "
                    "continuous, and no other may be given it."
                )
        self.followers.append(OfModes(name, columns, modes))
        self.correlated.append((self.followers[-1].free, modes.correlation))

    def _require_one_dependence_each(self) -> None:
        seen: dict[str, str] = {}
        for name, how in self._dependences():
            if name in seen:
                raise _twice(name, seen[name], how)
            seen[name] = how

    def _dependences(self) -> Iterator[tuple[str, str]]:
        yield from ((self.names[j], "a conditional law") for j in self.conditional)
        if self.correlation is not None:
            rows = zip(self.single, self.correlation, strict=True)
            yield from ((name, "a correlation") for name, row in rows if (row != 0).sum() > 1)
        yield from ((name, f"the {each.text}") for each in self.copulas for name in each.inputs)


def _twice(name: str, first: str, second: str) -> RareboundError:
    return RareboundError(
        f"Input {name!r} has both {first} and {second}. It may have only one: join all its "
        "neighbours in one copula, or give them laws that are conditional on it."
    )

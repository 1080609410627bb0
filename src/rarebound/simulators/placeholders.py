"""`{name}` and `{name:format}` in a command's arguments and templates."""

import difflib
import re
from collections.abc import Collection, Sequence

import numpy as np

from rarebound.arrays import Array
from rarebound.errors import RareboundError
from rarebound.simulators import fields


class Placeholders:
    """Braces round anything but an input's name stay as they are, so a template may be JSON."""

    def __init__(
        self, names: Sequence[str], arguments: Sequence[str], decks: Sequence[str], *, batch: bool
    ) -> None:
        self._names = list(names)
        for name in {name for name in names if self._names.count(name) > 1}:
            raise RareboundError(f"Two variables are named {name!r}; a program could get only one.")
        either = "|".join(map(re.escape, names))
        self._pattern = re.compile(rf"\{{({either})(?::([^{{}}\n]*))?\}}")
        self._check([*arguments, *decks], batch=batch)
        uses: dict[str, set[tuple[str, bool]]] = {name: set() for name in names}
        for texts, in_deck in ((arguments, False), (decks, True)):
            for match in (match for text in texts for match in self._pattern.finditer(text)):
                uses[match[1]].add((match[2] or "", in_deck))
        self._deciding = [_deciding(uses[name]) for name in names]

    def as_run(self, x: Array) -> Array:
        ran = np.array(x, dtype=float)
        for point in ran:
            for j, (value, forms) in enumerate(zip(point.tolist(), self._deciding, strict=True)):
                held = np.array([fields.held(value, f, in_deck=in_deck) for f, in_deck in forms])
                point[j] = held[np.abs(held - value).argmin()]
        return ran

    def fill(self, text: str, point: Array, whole: Collection[str], *, in_deck: bool) -> str:
        def written(match: re.Match[str]) -> str:
            value = float(point[self._names.index(match[1])])
            return fields.written(value, match[2] or "", whole=match[1] in whole, in_deck=in_deck)

        return self._pattern.sub(written, text)

    def fill_unfitted(self, text: str, point: Array) -> str:
        """As version 0.1 did, with no regard to a field's width. Its tries are known by this."""

        def written(match: re.Match[str]) -> str:
            value, form = float(point[self._names.index(match[1])]), match[2] or ""
            return "" if form.endswith("d") else format(value, form)

        return self._pattern.sub(written, text)

    def _check(self, texts: Sequence[str], *, batch: bool) -> None:
        """Every input must reach the program; in a batch it does so by the CSV file alone."""
        matches = [match for text in texts for match in self._pattern.finditer(text)]
        if matches and batch:
            raise RareboundError(f"A batch has many runs, so {matches[0][0]} has no one value.")
        for match in matches:
            try:
                fields.written(1.0, match[2] or "", whole=False, in_deck=False)
            except ValueError as error:
                raise RareboundError(f"{match[0]} has a bad format: {error}.") from error
        unused = [name for name in self._names if name not in {match[1] for match in matches}]
        if unused and not batch:
            others = [name for text in texts for name in re.findall(r"\{([^{}\s:]+)", text)]
            near = difflib.get_close_matches(unused[0], set(others) - set(self._names), n=1)
            hint = f" Is {{{near[0]}}} meant for it?" if near else ""
            raise RareboundError(
                f"The input {unused[0]!r} never reaches the program: put {{{unused[0]}}} in its "
                f"arguments or its template.{hint}"
            )


def _deciding(uses: set[tuple[str, bool]]) -> list[tuple[str, bool]]:
    """The formats of one input whose most exact gives the value that is run.

    The narrowest field decides, so that every field holds the same value. A Python format beside
    a more exact one is taken for a label, such as a title, which should not move the point.
    """
    widths = {
        (form, in_deck): fields.FREE_WIDTH if in_deck and not form else fields.width_of(form)
        for form, in_deck in sorted(uses)
    }
    fitted = [(width, use) for use, width in widths.items() if width]
    return [min(fitted)[1]] if fitted else [*widths] or [("", False)]

"""`{name}` and `{name:format}` in a command's arguments and template."""

import difflib
import re
from collections.abc import Sequence

from rarebound.arrays import Array
from rarebound.errors import RareboundError


class Placeholders:
    """Braces round anything but an input's name stay as they are, so a template may be JSON."""

    def __init__(self, names: Sequence[str]) -> None:
        self._names = list(names)
        for name in {name for name in names if self._names.count(name) > 1}:
            raise RareboundError(f"Two variables are named {name!r}; a program could get only one.")
        either = "|".join(map(re.escape, names))
        self._pattern = re.compile(rf"\{{({either})(?::([^{{}}\n]*))?\}}")

    def fill(self, text: str, point: Array) -> str:
        return self._pattern.sub(
            lambda match: format(float(point[self._names.index(match[1])]), match[2] or ""), text
        )

    def check(self, texts: Sequence[str], *, expected: bool) -> None:
        """Every input must reach the program; in a batch it does so by the CSV file alone."""
        matches = [match for text in texts for match in self._pattern.finditer(text)]
        if matches and not expected:
            raise RareboundError(f"A batch has many runs, so {matches[0][0]} has no one value.")
        for match in matches:
            try:
                format(1.0, match[2] or "")
            except ValueError as error:
                raise RareboundError(f"{match[0]} has a bad format: {error}.") from error
        unused = [name for name in self._names if name not in {match[1] for match in matches}]
        if unused and expected:
            others = [name for text in texts for name in re.findall(r"\{([^{}\s:]+)", text)]
            near = difflib.get_close_matches(unused[0], set(others) - set(self._names), n=1)
            hint = f" Is {{{near[0]}}} meant for it?" if near else ""
            raise RareboundError(
                f"The input {unused[0]!r} never reaches the program: put {{{unused[0]}}} in its "
                f"arguments or its template.{hint}"
            )

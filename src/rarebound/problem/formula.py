"""Arithmetic in a study file. It is parsed, and never run as code."""

import ast
import math
import operator
from collections.abc import Callable, Collection, Mapping
from functools import reduce
from typing import Any

import numpy as np

from rarebound.errors import RareboundError, unknown_name

_OPERATORS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Pow: np.power,
    ast.Div: operator.truediv, ast.USub: operator.neg, ast.UAdd: operator.pos,
}  # fmt: skip
_FUNCTIONS: dict[str, Callable[..., float]] = {
    "sqrt": lambda x: np.sqrt(x), "exp": lambda x: np.exp(x), "abs": abs,
    "log": lambda x, base=math.e: np.log(x) / np.log(base),
    "min": lambda *each: reduce(np.minimum, each), "max": lambda *each: reduce(np.maximum, each),
}  # fmt: skip
_LONGEST = 500  # letters

Part = Callable[[Mapping[str, Any]], Any]


def is_formula(text: str) -> bool:
    """Whether it has a name in it, and so is no mistyped number."""
    try:
        return any(isinstance(n, ast.Name) for n in ast.walk(ast.parse(text.strip(), mode="eval")))
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return False


class Formula:
    """Numbers, names and pi, joined by + - * / ** and a few functions. It notes the names `used`.

    A name is that of a `kind` of thing, and may stand for an array.
    """

    def __init__(self, text: str, names: Collection[str], kind: str = "parameter") -> None:
        self._kind = kind
        self._text, self._names, self.used = text.strip(), names, set[str]()
        if self._text in names:  # any name will do alone
            self.used.add(self._text)
            self._value: Part = operator.itemgetter(self._text)
            return
        try:
            if len(text) > _LONGEST:
                raise SyntaxError("it is too long")
            self._value = self._part(ast.parse(self._text, mode="eval").body)
        except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
            raise self._refusal(getattr(error, "msg", "it cannot be read")) from None

    def __call__(self, /, **values: Any) -> Any:
        try:
            with np.errstate(all="raise", under="ignore"):
                found = self._value(values)
            return found.item() if isinstance(found, np.generic) else found
        except (ArithmeticError, TypeError, ValueError) as error:
            raise RareboundError(
                f"{self._text!r} has no finite value at {values}: {error}."
            ) from None

    def _part(self, node: ast.expr) -> Part:
        match node:
            case ast.Constant(int() | float() as number):
                return lambda _: float(number)
            case ast.Name(name) if name in self._names:
                self.used.add(name)
                return lambda values: np.asarray(values[name], dtype=float)[()]
            case ast.Name("pi"):
                return lambda _: math.pi
            case ast.Name(name):
                raise unknown_name(f"{self._kind} in {self._text!r}:", name, self._names)
            case ast.BinOp(left, sign, right) if type(sign) in _OPERATORS:
                return self._applied(_OPERATORS[type(sign)], [left, right])
            case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
                return self._applied(_OPERATORS[type(sign)], [operand])
            case ast.Call(ast.Name(name), arguments, []) if name in _FUNCTIONS:
                return self._applied(_FUNCTIONS[name], arguments)
        raise self._refusal(f"it has {ast.unparse(node)!r}")

    def _applied(self, function: Callable[..., float], nodes: list[ast.expr]) -> Part:
        parts = [*map(self._part, nodes)]
        return lambda values: function(*(part(values) for part in parts))

    def _refusal(self, cause: str) -> RareboundError:
        return RareboundError(
            f"{self._text[:80]!r} is no formula: {cause}. Use numbers, {self._kind}s, pi, "
            f"+ - * / ** and {', '.join(_FUNCTIONS)}."
        )

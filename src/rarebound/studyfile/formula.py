"""Arithmetic on the parameters of a study file. It is parsed, and never run as code."""

import ast
import math
import operator
from collections.abc import Callable, Collection, Mapping
from typing import Any

from rarebound.errors import RareboundError, unknown_name

_OPERATORS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Pow: math.pow,
    ast.Div: operator.truediv, ast.USub: operator.neg, ast.UAdd: operator.pos,
}  # fmt: skip
_FUNCTIONS: dict[str, Callable[..., float]] = {
    "sqrt": math.sqrt, "exp": math.exp, "log": math.log, "abs": abs, "min": min, "max": max,
}  # fmt: skip
_LONGEST = 500  # letters

Part = Callable[[Mapping[str, Any]], float]


class Formula:
    """Numbers, parameters and pi, joined by + - * / ** and a few functions. It notes the `used`."""

    def __init__(self, text: str, names: Collection[str]) -> None:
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
            return self._value(values)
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
                return lambda values: float(values[name])
            case ast.Name("pi"):
                return lambda _: math.pi
            case ast.Name(name):
                raise unknown_name(f"parameter in {self._text!r}:", name, self._names)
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
            f"{self._text[:80]!r} is no formula: {cause}. Use numbers, parameters, pi, "
            f"+ - * / ** and {', '.join(_FUNCTIONS)}."
        )

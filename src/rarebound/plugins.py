"""Checks of what strategies and bounders return. Each error names the plug-in at fault."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import torch

from rarebound.errors import RareboundError
from rarebound.registry import Registry, T


def name_of(plugin: Any) -> str:
    """Its registered name, or else its class's. A subclass does not take its parent's name."""
    return vars(plugin).get("name") or vars(type(plugin)).get("name") or type(plugin).__name__


def by_name(registry: Registry[T], given: Any, option: str) -> dict[str, T]:
    """The plug-ins that an option lists, in order, each name once."""
    listed = given if isinstance(given, Sequence) and not isinstance(given, str) else [given]
    if not listed:
        raise RareboundError(f"{option} is empty: name at least one.")
    named: dict[str, T] = {}
    for plugin in map(registry.resolve, listed):
        if name_of(plugin) in named:
            raise RareboundError(
                f"The {registry.kind} {name_of(plugin)!r} is listed twice. To compare two settings "
                "of it, give one of the objects another `name`."
            )
        named[name_of(plugin)] = plugin
    return named


@contextmanager
def blaming(who: str) -> Iterator[None]:
    """Report any error of the block as that of `who`, such as "Strategy 'mine'"."""
    try:
        yield
    except RareboundError:
        raise
    except Exception as error:
        raise RareboundError(f"{who} raised {type(error).__name__}: {error}") from error


def checked_tensor(who: str, what: str, value: Any, shape: tuple[int, ...]) -> torch.Tensor:
    """`value` as a float64 tensor of this shape, without NaN."""
    try:
        tensor = value if isinstance(value, torch.Tensor) else torch.tensor(value)
        tensor = tensor.detach().to(torch.float64)
    except (TypeError, ValueError, RuntimeError) as error:
        raise RareboundError(f"{who} returned {what} that are not numbers: {error}.") from error
    if tensor.shape != shape:
        raise RareboundError(
            f"{who} returned {what} of shape {tuple(tensor.shape)}; expected {shape}."
        )
    if tensor.isnan().any():
        raise RareboundError(f"{who} returned NaN among its {what}.")
    return tensor


def checked_points(
    who: str, value: Any, shape: tuple[int, int], low: float, high: float
) -> torch.Tensor:
    points = checked_tensor(who, "points", value, shape)
    outside = ((points < low) | (points > high)).any(1)
    if outside.any():
        raise RareboundError(
            f"{who} returned the point {points[outside][0].tolist()}, outside the domain: each "
            f"coordinate must lie between {low:g} and {high:g}."
        )
    return points

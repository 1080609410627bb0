"""Tell the parts of a surrogate on which side of a level each censored run lies."""

from dataclasses import replace

import numpy as np
import torch

from rarebound.arrays import Array
from rarebound.surrogates.inequalities import beyond
from rarebound.surrogates.surrogate import Part

_CONTRADICTED = 8.0  # sd on the other side


def conditioned(
    parts: list[Part], joined: float, furthest: float, x: Array, levels: Array, sides: Array
) -> tuple[tuple[Part, ...], bool]:
    """The parts, and whether they were sure of the opposite.

    Every part is on the side of `joined`; on the other, it is the likeliest. An infinite margin is
    taken to be as far out as the process can well believe, up to the `furthest` that was seen.
    """
    if not len(x):
        return tuple(parts), False
    points, given, contradicted = torch.tensor(x), [], False
    moments = [[side.numpy() for side in part.process.predict(points)] for part in parts]
    means = [part.scale.margins(mean) for part, (mean, _) in zip(parts, moments, strict=True)]
    likeliest = (sides * np.array(means)).argmax(axis=0)
    for number, (part, (mean, sd)) in enumerate(zip(parts, moments, strict=True)):
        believed = part.scale.margins(mean + sd).clip(0, furthest)
        scaled = part.scale.scaled(np.where(levels < np.inf, levels, believed))
        if (own := (sides == joined) | (likeliest == number)).any():
            contradicted |= bool((sides * (mean - scaled) / sd)[own].min() < -_CONTRADICTED)
            part = replace(
                part, process=beyond(part.process, points[own], scaled[own], sides[own])[0]
            )
        given.append(part)
    return tuple(given), contradicted

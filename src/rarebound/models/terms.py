"""The family of a process about a sum of simple terms, on a power of the output.

    k(a, b) = 1 + a'b / d + w1 (a'b / d)^2 + w2 sum_j a_j^2 b_j^2 / d + w3 sum_j k_j / d + w4 Matern

A distance, a sum of squares or a product of factors is then learnt almost exactly. Each k_j is a
Matern kernel of one input, in a basis of sines (Solin and Sarkka, 2020), which makes it a product
of matrices.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
import torch

from rarebound.arrays import Array, snap
from rarebound.models.model import Model, Selection
from rarebound.models.outputs import OutputScale, is_clamped
from rarebound.models.process.families import Process, blanks
from rarebound.models.process.fit import FIRST_STEPS, Fitter, Hyperparameters
from rarebound.models.process.kernel_base import Kernel, Pullback
from rarebound.models.process.kernels import add_product, make_kernel, with_noise
from rarebound.models.runs import Runs
from rarebound.policy import POLICY

_POWERS = (2.0, 0.0, -1.0, -3.0)
_HALF_RANGE, _SINES = 12.0, 200
_LOG_WEIGHTS, _LOG_SCALES = (-32.0, 8.0), (-2.0, 2.0)
# The log weights w1 to w4 and the log length-scale of k_j: a quadratic, squares, and other terms.
_STARTS = ((0, -2, -32, -25, 1), (-4, -4, -32, -8, 1), (-9, -2, -5, -7, 1), (-9, -5, 0, -9, -1))


class Terms(Kernel):
    """Its parameters are those of the Matern kernel, and then those of `_STARTS`."""

    nugget = 1e-13  # an exact quadratic may be a million times its value at the limit state

    def __init__(self, departure: Kernel, dimension: int) -> None:
        self._departure, self._dimension = departure, dimension
        self.centre = np.append(departure.centre + 1, _STARTS[1])
        self.parameters = self.centre
        self.limits = [*departure.limits, *[_LOG_WEIGHTS] * 4, _LOG_SCALES]

    @property
    def parameters(self) -> Array:
        return np.append(self._departure.parameters, self._own)

    @parameters.setter
    def parameters(self, values: Array) -> None:
        self._departure.parameters, self._own = values[:-5], values[-5:]
        self._weights, scale = np.exp(self._own[:4]), np.exp(self._own[4])
        # Sines are slow, so terms that have the least weight get none.
        count = int(np.clip(_SINES // self._dimension, 8, 64)) * (self._own[2] > _LOG_WEIGHTS[0])
        self._frequencies = np.pi * np.arange(1, count + 1) / (2 * _HALF_RANGE)
        self._turn = np.tile((scale * self._frequencies) ** 2 / 5, self._dimension)
        self._spectrum = 2.39 * scale / (1 + self._turn) ** 3 / _HALF_RANGE

    @cached_property
    def module(self) -> Any:
        from rarebound.models.process.botorch_model import OwnKernel  # BoTorch loads slowly

        return OwnKernel(self)

    def starts(self, count: int, rng: np.random.Generator) -> Array:
        starts = _STARTS[: 2 if self._dimension > POLICY.many_inputs else None]
        return np.array([[*self.centre[:-5], *own] for own in starts], dtype=float)

    def among(self, features: Array) -> tuple[Array, Pullback]:
        a, (rest, inner) = torch.from_numpy(features), self._departure.among(features)
        sines, dots = self._sines(a).numpy(), features @ features.T / self._dimension
        spectrum = self._spectrum / self._dimension
        squares = features**2 @ features.T**2 / self._dimension
        terms = (dots**2, squares, sines * spectrum @ sines.T, rest)

        def pullback(sensitivity: Array) -> Array:
            slopes = 1 - 6 * self._turn / (1 + self._turn)
            by_scale = np.einsum("ij,ij->j", sines, sensitivity @ sines) @ (spectrum * slopes)
            own = self._weights * [np.vdot(sensitivity, term) for term in terms]
            return np.r_[self._weights[3] * inner(sensitivity), own, self._weights[2] * by_scale]

        return 1 + dots + sum(map(np.multiply, self._weights, terms)), pullback

    def cross(self, a: torch.Tensor, b: torch.Tensor) -> torch.Tensor:
        dots, (w1, _, _, w4) = a @ b.T / self._dimension, self._weights
        rest = torch.addmm(self._departure.cross(a, b), self._basis(a), self._basis(b).T, beta=w4)
        return torch.addcmul(rest, dots, dots, value=w1)

    def diagonal(self, a: torch.Tensor) -> torch.Tensor:
        (w1, _, _, w4), dots = self._weights, a.square().mean(1)
        return self._basis(a).square().sum(1) + w1 * dots.square() + w4

    def freeze(self) -> None:
        self._departure.freeze()

    def prepared(self, b: Array) -> tuple[Any, Array, Array, Array]:
        (w1, w2, w3, _), d = self._weights, self._dimension
        spectrum = self._spectrum[: len(self._frequencies)]
        variances = np.append(1, np.repeat(np.r_[1, w2, 0, w3 * spectrum] / d, d))
        right = self._terms(b) * variances[:, None]
        return self._departure.prepared(b), variances, right, b.T * w1**0.5 / d

    def tile(self, a: Array, prepared: Any) -> tuple[Array, Array | float]:
        (w1, _, _, w4), (departure, variances, right, dots) = self._weights, prepared
        left, products, d = self._terms(a), a @ dots, self._dimension
        tile = add_product(self._departure.tile(a, departure)[0], w4, left, right)
        tile += np.square(products, out=products)
        own = w1 * (left[1 + d : 1 + 2 * d].sum(axis=0) / d) ** 2 + w4
        return tile, own + variances @ np.square(left, out=left)

    def _terms(self, a: Array) -> Array:
        """A row for each: 1, the inputs, their squares, and their sines of 0, 1, 2... angles.

        Sines are slow, so they come from sin(m + k) = 2 cos(m) sin(k) + sin(m - k).
        """
        count, d = len(self._frequencies), self._dimension
        terms = np.empty((1 + (3 + count) * d, len(a)))
        each = terms[1:].reshape(3 + count, d, len(a))
        terms[0], each[0], each[2] = 1, a.T, 0
        np.square(each[0], out=each[1])
        if count:
            inside = each[0].clip(-_HALF_RANGE, _HALF_RANGE) + _HALF_RANGE
            turn, sines, known = np.exp(1j * self._frequencies[0] * inside), each[2:], 1
            sines[1] = turn.imag
            while more := min(known, count - known):
                new = sines[known + 1 : known + 1 + more]
                np.multiply(sines[1 : 1 + more], 2 * turn.real, out=new)
                new += sines[known - 1 :: -1][:more]
                turn, known = turn * turn, known + more
        return terms

    def _basis(self, a: torch.Tensor) -> torch.Tensor:
        """Of the plane, the squares and the terms of one input."""
        _, w2, w3, _ = self._weights
        sines = self._sines(a) * torch.from_numpy(np.sqrt(w3 * self._spectrum))
        parts = torch.cat([a, w2**0.5 * a.square(), sines], 1) / self._dimension**0.5
        return torch.cat([a.new_ones(len(a), 1), parts], 1)

    def _sines(self, a: torch.Tensor) -> torch.Tensor:
        inside = a.clamp(-_HALF_RANGE, _HALF_RANGE)[..., None] + _HALF_RANGE
        return (inside * torch.from_numpy(self._frequencies)).sin().flatten(1)


@dataclass(frozen=True)
class BoxCox(OutputScale):
    """(t^power - 1) / power, where t = 1 + g / `size` is the output over its threshold.

    Beyond the `warp`'s two values of t it goes on straight, so that every output has an image.
    """

    size: float = 1.0

    @classmethod
    def spanning(cls, margins: Array, zero: float, power: float) -> "BoxCox":
        """Of an output that is 0 at the margin `zero`, over twice the range of these runs."""
        t = np.append(1 - margins / zero, 1.0)
        return cls(abs(zero), (float(t[t > 0].min() / 2), float(2 * t.max())), power, -zero)

    def scaled(self, margins: Array) -> Array:
        inside = (t := 1 + margins / self.size).clip(*self._ends)
        values = self._powered(inside) + (t - inside) * inside ** (self.power - 1)
        return snap(values * self.size / self.unit)

    def margins(self, scaled: Array) -> Array:
        inside = (values := scaled * self.unit / self.size).clip(*self._powered(self._ends))
        t = (
            (1 + self.power * inside).clip(1e-300) ** (1 / self.power)
            if self.power
            else np.exp(inside)
        )
        t = t.clip(*self._ends)
        return self.size * (t - 1 + (values - inside) * t ** (1 - self.power))

    def log_slopes(self, margins: Array) -> Array:
        return (self.power - 1) * np.log((1 + margins / self.size).clip(*self._ends))

    def margin_moments(self, mean: Array, sd: Array) -> tuple[Array, Array]:
        return self.by_quadrature(mean, sd)

    @property
    def _ends(self) -> Array:
        return np.array(self.warp)

    def _powered(self, t: Array) -> Array:
        return (t**self.power - 1) / self.power if self.power else np.log(t)


class _Fitter(Fitter):
    """A `warp` marks a power of the output, whose range comes from the runs."""

    family, description = "terms", "one process, with a curved trend"

    def kernel(self, hyper: Hyperparameters) -> Kernel:
        name = "matern-3/2" if hyper.rough else self.kriging.kernel
        departure = make_kernel(
            name, self.runs.dimension, self.kriging.isotropic or hyper.isotropic
        )
        terms = Terms(departure, self.runs.dimension)
        return with_noise(terms) if self.hints.noisy else terms

    def model(self, hyper: Hyperparameters) -> Model:
        model = super().model(hyper)
        if hyper.parameters[-3 - self.hints.noisy] > _LOG_WEIGHTS[0]:
            model.charge += POLICY.sines_charge
        return model

    def scale(self, hyper: Hyperparameters) -> OutputScale:
        if not (hyper.warp and self.hints.zero):
            return OutputScale(hyper.unit)
        plain = BoxCox.spanning(self.runs.y, self.hints.zero, hyper.power)
        return replace(plain, unit=plain.unit * (float(np.ptp(plain.scaled(self.runs.y))) / 4 or 1))


class SumOfTerms(Process):
    name, fitter = "terms", _Fitter

    def propose(self, selection: Selection) -> Iterator[Model]:
        """A fit from the likeliest start, scaling and power; if it leads, one without sines."""
        runs, fitter = selection.runs, _Fitter(selection.runs)
        if not isinstance(fitter.kriging.kernel, str):
            return
        signed = runs.hints.zero and (runs.y / runs.hints.zero < 1).all() and not is_clamped(runs.y)
        scales = [(None, 0.0), *(((0.0, 0.0), power) for power in _POWERS if signed)]
        found, many = [], runs.dimension > POLICY.many_inputs
        for blank, (warp, power) in product(blanks(fitter)[:2], scales):
            hyper = replace(blank, warp=warp, power=power, planar=True, isotropic=many)
            slopes = np.log(fitter.scale(hyper).slopes(runs.y)).sum()
            for start in fitter.kernel(hyper).starts(1, selection.rng):
                tried = replace(hyper, parameters=tuple(start.tolist()))
                found.append((fitter.cost(tried) - slopes, tried))
        yield (model := fitter.polished(min(found, key=lambda pair: pair[0])[1], FIRST_STEPS))
        fewer, at = [*model.hyper.parameters], -3 - runs.hints.noisy
        if fewer[at] > _LOG_WEIGHTS[0] and selection.choose(selection.found) is model:
            fewer[at] = _LOG_WEIGHTS[0]
            yield fitter.polished(replace(model.hyper, parameters=tuple(fewer)))


def quadratic(runs: Runs) -> Any:
    """A process about a quadratic in the normal scores, for runs too few to choose more."""
    fitter = _Fitter(runs)
    hyper = fitter.blank(False, planar=True, isotropic=True)
    start = (fitter.kernel(hyper).centre[0], -3.0, -3.0, _LOG_WEIGHTS[0], -6.0, 1.0)
    return fitter.polished(replace(hyper, parameters=start), FIRST_STEPS)

"""One way to collapse: a latent margin c, of which a run shows only the sign.

    c(u) = a (F(u) - level) + constant + p (plane(z) + s Matern(z / length))

F is the model of the output that best sets the collapsed runs apart from the others, so c learns
from the values on the way to collapse. With p near 0 a run collapses where that output passes an
unknown level; with a = 0 the output says nothing of it. The signs enter by expectation propagation,
and the kind with the greatest evidence is taken. c changes by about 1 over one sd of the inputs.
"""

from __future__ import annotations

import copy
import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self, cast

import numpy as np
import torch
from scipy import special

from rarebound.arrays import Array
from rarebound.errors import RareboundError
from rarebound.event.event import Event
from rarebound.models.inputs import InputScaling, is_skewed
from rarebound.models.model import Field, Moments
from rarebound.models.process.inequalities import log_evidence, propagate
from rarebound.models.process.kernels import make_kernel
from rarebound.models.process.likelihood import cholesky
from rarebound.policy import POLICY
from rarebound.problem.law import InputLaw

_INDEX = 4.0  # the usual margin of the median inputs, which sets the sd of the constant
_MOST_SIGNS = 200
_NUGGET = 1e-8
_LED = 0.1  # a weight up to which F all but settles c


class Kind(NamedTuple):
    guided: bool  # whether a is not 0
    weight: float  # p
    departure: float  # s
    length: float
    physical: bool = True  # as in `InputScaling.of`


@dataclass(frozen=True, eq=False)
class Mechanism:
    """Of the runs at `points`, in standard normal space, of which some `collapsed` in this way."""

    law: InputLaw
    points: Array
    collapsed: Array
    outputs: tuple[Event, ...]  # that each is past its limit
    kind: Kind

    def best(self) -> Mechanism:
        """Of all the kinds."""
        kinds = [Kind(True, *each) for each in POLICY.guided_collapse_kinds if self._guide]
        kinds += [Kind(False, *each) for each in POLICY.collapse_kinds]
        if any(is_skewed(m) and not m.bounded for m in self.law.marginals):
            kinds += [kind._replace(physical=False) for kind in kinds if kind.weight > _LED]
        tried = [replace(self, kind=kind) for kind in kinds]
        for each in tried:
            vars(each).update(_guide=self._guide, _rows=self._rows)
        return max(tried, key=lambda each: each.evidence)

    @cached_property
    def event(self) -> Event:
        """Unless F sets the scale of c, one value is fixed: that doubt would blur every sign."""
        field = self._given_signs[0]
        if self.kind.weight > _LED or self._guide is None:
            pool = torch.tensor(np.vstack([np.zeros(self.law.dimension), self.points]))
            mean, sd = field.predict(pool)
            row = 0 if mean[0] > 2 * sd[0] else int((mean / sd).abs().argmax())
            field = field.assuming(pool[row, None])
        return Event.below(cast(Field, field), law=self.law)

    @property
    def evidence(self) -> float:
        """The log chance of the signs, before any was seen."""
        return self._given_signs[1]

    @property
    def over_chance(self) -> float:
        """The evidence, less that of a coin which decides whether each run collapses."""
        rows = self._rows
        count = int(self.collapsed[rows].sum())
        return self.evidence - float(special.betaln(count + 1, len(rows) - count + 1))

    def onto_boundary(self, points: Array) -> Array:
        """The nearest points at which collapse is an even chance: only there does a sign teach."""
        field, x = self.event.limits[0].process, torch.tensor(points)
        reach = x.norm(dim=1, keepdim=True).clamp_min(POLICY.collapse_reach)
        axes = 1e-3 * torch.eye(x.shape[1], dtype=x.dtype)
        for _ in range(12):
            mean = field.mean(x)[:, None]
            slopes = (field.mean((x[:, None] + axes).flatten(0, 1)).view(x.shape) - mean) / 1e-3
            step = mean * slopes / slopes.square().sum(1, keepdim=True).clamp_min(1e-12)
            x = x - step / step.norm(dim=1, keepdim=True).clamp_min(1.0)
            x = x / (x.norm(dim=1, keepdim=True) / reach).clamp_min(1.0)
        return x.numpy()

    @cached_property
    def _rows(self) -> Array:
        """Of many runs, those nearest to one of the other outcome."""
        points = torch.tensor(self.points)
        apart = torch.cdist(points, points).numpy()
        nearness = np.where(self.collapsed[:, None] != self.collapsed, apart, np.inf).min(axis=1)
        return np.sort(np.argsort(nearness, kind="stable")[:_MOST_SIGNS])

    @cached_property
    def _guide(self) -> tuple[Field, float, float] | None:
        """F, a and the level: of the field and the sign that rank the runs best."""
        points, found = torch.tensor(self.points), []
        draws = np.random.default_rng(0).standard_normal((64, self.law.dimension))
        fields = dict.fromkeys(p for e in self.outputs for p in e.processes if p.has_covariance)
        for field in fields:
            means, usual = field.mean(points).numpy(), field.mean(torch.tensor(draws)).numpy()
            for sign in (1, -1) if usual.std() > 1e-9 else ():
                stood, fell = sign * means[~self.collapsed], sign * means[self.collapsed]
                unit = max(usual.std(), (np.median(sign * usual) - stood.min()) / _INDEX)
                ranked = float((stood[:, None] > fell).mean())
                found.append((ranked, (field, sign / unit, sign * stood.min())))
        return max(found, key=lambda each: each[0])[1] if found else None

    @cached_property
    def _given_signs(self) -> tuple[_Latent, float]:
        """The field, and the evidence."""
        prior = _Latent(self.law, self.kind, self._guide if self.kind.guided else None)
        x, signs = torch.tensor(self.points[self._rows]), 1 - 2.0 * self.collapsed[self._rows]
        mean = signs * prior.mean(x).numpy()
        covariance = prior.covariance(x, x).numpy() * np.outer(signs, signs)
        values, axes = np.linalg.eigh(covariance)
        covariance = (axes * np.maximum(values, _NUGGET)) @ axes.T
        precision, shift, _ = propagate(mean, covariance)
        kept = precision > 1e-3 * precision.max().clip(max=1)
        outputs = torch.tensor((signs * shift)[kept] / precision[kept])
        field = prior.given(x[kept], outputs, 1 / precision[kept])
        return field, log_evidence(mean, covariance, precision, shift)


class _Latent:
    """c, given outputs `y` with variances `noise` at the points `x`. It is a `Field`."""

    has_covariance = True

    def __init__(self, law: InputLaw, kind: Kind, guide: tuple[Field, float, float] | None) -> None:
        inputs = dict(zip(law.varying.tolist(), law.marginals, strict=True))
        self._scaling, self._guide = InputScaling.of(inputs, kind.physical).on(law), guide
        self._kernel = make_kernel("matern-5/2", law.dimension, True, planar=True)
        self._kernel.parameters = np.array([math.log(kind.length), math.log(kind.departure)])
        self._weight, self._factor = kind.weight**2, 1.0
        self.x, self.y = torch.empty(0, law.dimension).double(), torch.empty(0).double()
        self._noise, self._whitener, self._coefficients = np.empty(0), self.x[:, :0], self.y

    def given(self, x: torch.Tensor, y: torch.Tensor, noise: Array) -> Self:
        """These outputs too."""
        new = copy.copy(self)
        x, y, noise = torch.cat([self.x, x]), torch.cat([self.y, y]), np.append(self._noise, noise)
        lower = cholesky(self._before(x, x).numpy() + np.diag(noise), _NUGGET)[0]
        whitener = torch.from_numpy(np.linalg.inv(np.tril(lower)).T.copy())
        coefficients = whitener @ (whitener.T @ (y - self._trend(x)))
        vars(new).update(x=x, y=y, _noise=noise, _whitener=whitener, _coefficients=coefficients)
        return new

    def mean(self, x: torch.Tensor) -> torch.Tensor:
        return self._trend(x) + self._before(x, self.x) @ self._coefficients

    def predict(self, x: torch.Tensor) -> Moments:
        rows = x.reshape(-1, x.shape[-1])
        cross = self._before(rows, self.x)
        mean = cross @ self._coefficients
        variance = _INDEX**2 + self._weight * self._kernel.diagonal(self._scaling(rows))
        if self._guide:
            field, slope, level = self._guide
            own, sd = field.predict(rows)
            mean, variance = mean + slope * (own - level), variance + (slope * sd) ** 2
        left = (variance - (cross @ self._whitener).square().sum(1)).clamp_min(0) + _NUGGET
        return mean.view(x.shape[:-1]), self._factor * left.sqrt().view(x.shape[:-1])

    def covariance(self, a: torch.Tensor, b: torch.Tensor) -> torch.Tensor:
        left, right = (self._before(each, self.x) @ self._whitener for each in (a, b))
        return self._factor**2 * (self._before(a, b) - left @ right.T)

    def leave_one_out(self) -> Moments:
        precision = self._whitener.square().sum(1)
        return self.y - self._coefficients / precision, self._factor * precision.rsqrt()

    def assuming(self, x: torch.Tensor) -> Self:
        return self.given(x := x.detach(), self.mean(x), np.zeros(len(x)))

    def widened(self, factor: float) -> Self:
        new = copy.copy(self)
        vars(new).update(_factor=self._factor * factor)
        return new

    def in_single_precision(self) -> Self:
        return self

    def as_botorch(self) -> Any:
        raise RareboundError(
            "The model of where runs collapse has no form in BoTorch. Use a strategy that asks "
            "`posterior` itself, such as j-sur."
        )

    def _trend(self, x: torch.Tensor) -> torch.Tensor:
        if self._guide is None:
            return x.new_zeros(len(x))
        field, slope, level = self._guide
        return slope * (field.mean(x) - level)

    def _before(self, a: torch.Tensor, b: torch.Tensor) -> torch.Tensor:
        """The covariance before any sign was seen."""
        if not len(a) * len(b):
            return a.new_zeros(len(a), len(b))
        own = _INDEX**2 + self._weight * self._kernel.cross(self._scaling(a), self._scaling(b))
        return own + self._guide[1] ** 2 * self._guide[0].covariance(a, b) if self._guide else own

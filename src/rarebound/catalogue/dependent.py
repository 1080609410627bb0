"""A problem for each kind of dependence, and for each law that is made of others.

The seed draws its parameters, and a probability from 1e-7 to 1e-4. The truth is a quadrature of
the textbook formula, and does not use the toolkit's transform.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import optimize, special, stats

from rarebound.arrays import Array
from rarebound.catalogue.case import Case
from rarebound.problem.dependence import groups
from rarebound.problem.dependence.conditional import given
from rarebound.problem.dependence.copulas import copula
from rarebound.problem.laws import composed, engineering
from rarebound.problem.laws.tails import Tails
from rarebound.problem.problem import Problem

# A demand over a capacity; the inputs; the chance that it passes a limit; and any copulas.
Drawn = tuple[Callable[[Array], Array], dict[str, Any], Callable[[float], float], list[Any]]
DEPENDENT: dict[str, Callable[[int], Case]] = {}
_SCORES = np.linspace(-7.5, 7.5, 751)
_WEIGHTS = stats.norm.pdf(_SCORES) / stats.norm.pdf(_SCORES).sum()
_NODES, _SHARES = np.polynomial.hermite_e.hermegauss(31)
_SHARES /= _SHARES.sum()


def _kind(draw: Callable[[np.random.Generator], Drawn]) -> Callable[[np.random.Generator], Drawn]:
    def case(seed: int) -> Case:
        rng = np.random.default_rng([seed, *draw.__name__.encode()])
        (demand, inputs, chance, copulas), asked = draw(rng), 10 ** rng.uniform(-7, -4)
        limit = np.exp(optimize.brentq(lambda own: chance(np.exp(own)) - asked, -4, 9, xtol=1e-6))
        problem = Problem(demand, inputs, limit, "above", copula=copulas)
        return Case(draw.__name__, problem, chance(limit), 100, "", draw.__doc__ or "")

    DEPENDENT[draw.__name__] = case
    return draw


def _values(law: Any, scores: Array = _SCORES) -> Array:
    return Tails("", law).values(scores)


def _sea(rng: np.random.Generator, joined: Any, below: Callable[[Array, Array], Array]) -> Drawn:
    """`below` is the copula's P(V < v | U = u)."""
    wind, wave = engineering.weibull(2, 10), engineering.weibull(rng.uniform(1.3, 2), 3)
    strength, drag = engineering.lognormal(1, cov=0.08), rng.uniform(0.02, 0.1)

    def chance(limit: float) -> float:
        left = limit * _values(strength, _NODES)[:, None] - drag * _values(wind) ** 2
        v = wave.cdf(left.clip(0) ** (1 / 1.5)).clip(1e-30, 1 - 1e-16)
        return _SHARES @ (1 - below(special.ndtr(_SCORES), v)) @ _WEIGHTS

    inputs = {"wind": wind, "wave": wave, "strength": strength}
    return lambda x: (drag * x[:, 0] ** 2 + x[:, 1] ** 1.5) / x[:, 2], inputs, chance, [joined]


@_kind
def gumbel_copula(rng: np.random.Generator) -> Drawn:
    """wind and waves that are high together"""
    theta = rng.uniform(1.3, 3)

    def below(u: Array, v: Array) -> Array:
        total = ((-np.log(u)) ** theta + (-np.log(v)) ** theta) ** (1 / theta)
        return np.exp(-total) / u * (-np.log(u) / total) ** (theta - 1)

    return _sea(rng, copula("gumbel", ["wind", "wave"], theta=theta), below)


@_kind
def frank_copula(rng: np.random.Generator) -> Drawn:
    """wind and waves, with either sign of dependence"""
    theta = rng.choice([-1, 1]) * rng.uniform(2, 10)

    def below(u: Array, v: Array) -> Array:
        a, b = np.expm1(-theta * u), np.expm1(-theta * v)
        return (1 + a) * b / (np.expm1(-theta) + a * b)

    return _sea(rng, copula("frank", ["wind", "wave"], theta=theta), below)


@_kind
def student_copula(rng: np.random.Generator) -> Drawn:
    """wind and waves that are extreme together"""
    df, rho = rng.uniform(3, 8), rng.uniform(0, 0.7)

    def below(u: Array, v: Array) -> Array:
        a, b = stats.t.ppf(u, df), stats.t.ppf(v, df)
        return stats.t.cdf((b - rho * a) / np.sqrt((df + a**2) * (1 - rho**2) / (df + 1)), df + 1)

    return _sea(rng, copula("student", ["wind", "wave"], correlation=rho, df=df), below)


@_kind
def clayton_copula(rng: np.random.Generator) -> Drawn:
    """two strengths that are low together"""
    theta, load = rng.uniform(0.7, 4), engineering.gumbel(100, 10)
    bar, bolt = engineering.lognormal(1, cov=0.2), engineering.weibull(rng.uniform(5, 10), 1)

    def chance(limit: float) -> float:
        u, needed = special.ndtr(_SCORES), _values(load)[:, None] / limit - _values(bar)
        v = bolt.cdf(needed).clip(1e-60)
        return _WEIGHTS @ (1 + u**theta * (v**-theta - 1)) ** (-1 - 1 / theta) @ _WEIGHTS

    inputs, joined = {"bar": bar, "bolt": bolt, "load": load}, ["bar", "bolt"]
    copulas = [copula("clayton", joined, theta=theta)]
    return lambda x: x[:, 2] / (x[:, 0] + x[:, 1]), inputs, chance, copulas


@_kind
def rotated_copula(rng: np.random.Generator) -> Drawn:
    """the highest of four rivers, under a Clayton copula turned by 180 degrees"""
    theta, rivers = rng.uniform(0.5, 3), [engineering.gumbel(m, 2) for m in rng.uniform(9, 12, 4)]
    inputs = {f"river_{j}": law for j, law in enumerate(rivers)}
    subsets = (np.arange(1, 16)[:, None] >> np.arange(4)) & 1

    def chance(limit: float) -> float:
        terms = np.array([law.sf(limit) for law in rivers]).clip(1e-60) ** -theta - 1
        return -((-1.0) ** subsets.sum(axis=1)) @ (1 + subsets @ terms) ** (-1 / theta)

    copulas = [copula("clayton", [*inputs], theta=theta, rotation=180)]
    return lambda x: x.max(axis=1), inputs, chance, copulas


@_kind
def conditional(rng: np.random.Generator) -> Drawn:
    """a wave period given the height, and a response that peaks at one period"""
    height, peak = engineering.weibull(rng.uniform(1.3, 1.8), 3), rng.uniform(8, 14)
    scatter = engineering.gumbel(1, 0.1)

    def period(height: Any) -> Any:
        mu = 1.1 + 0.8 * height**0.25
        return engineering.lognormal(mu=mu, sigma=0.05 + 0.15 * np.exp(-0.2 * height))

    def response(h: Array, t: Array) -> Array:
        return h / np.hypot(1 - (peak / t) ** 2, 0.6 * peak / t)

    h = _values(height)[:, None]
    each = response(h, _values(period(h), _SCORES + 0 * h))
    inputs = {"height": height, "period": given(period), "scatter": scatter}
    return (
        lambda x: response(x[:, 0], x[:, 1]) * x[:, 2],
        inputs,
        lambda limit: _WEIGHTS @ scatter.sf(limit / each) @ _WEIGHTS,
        [],
    )


def _load(law: Any, above: Callable[[Array], Array]) -> Drawn:
    """A load with the tail `above`, on top of a dead one."""
    dead, strength = engineering.normal(2, 0.3), engineering.lognormal(1, cov=0.1)

    def chance(limit: float) -> float:
        return (
            _SHARES @ above(limit * _values(strength) - _values(dead, _NODES)[:, None]) @ _WEIGHTS
        )

    inputs = {"load": law, "dead": dead, "strength": strength}
    return lambda x: (x[:, 0] + x[:, 1]) / x[:, 2], inputs, chance, []


@_kind
def mass_at_zero(rng: np.random.Generator) -> Drawn:
    """a load that is absent from 30% to 99.5% of the time"""
    share, load = 10 ** rng.uniform(-2.3, -0.15), engineering.weibull(rng.uniform(1, 2), 3)
    law = composed.mixture([0.0, load], [1 - share, share])
    return _load(law, lambda x: np.where(x < 0, 1, share * load.sf(x)))


@_kind
def extreme_value(rng: np.random.Generator) -> Drawn:
    """a GEV load, with a shape from -0.2 to 0.3"""
    shape = rng.uniform(-0.2, 0.3)
    return _load(engineering.gev(5, 1, shape), stats.genextreme(-shape, 5, 1).sf)


@_kind
def truncated(rng: np.random.Generator) -> Drawn:
    """a truncated Gumbel load"""
    load, end = engineering.gumbel(5, 1), rng.uniform(8, 13)
    law = composed.truncated(load, high=end)
    return _load(law, lambda x: (load.sf(x) - load.sf(end)).clip(0) / load.cdf(end))


@_kind
def shares(rng: np.random.Generator) -> Drawn:
    """a mix of three, whose strength goes with two of the shares"""
    sand, gravel, cement = np.array([5, 3, 2]) * rng.uniform(4, 20)
    binder, load = _values(stats.beta(cement, sand + gravel))[:, None], engineering.gumbel(1, 0.1)
    coarse = (1 - binder) * _values(stats.beta(gravel, sand))
    inputs = {
        "mix": groups.shares({"sand": sand, "gravel": gravel, "cement": cement}),
        "load": load,
    }
    return (
        lambda x: x[:, 3] / (x[:, 2] ** 0.7 * (1 + 2 * x[:, 1])),
        inputs,
        lambda limit: _WEIGHTS @ load.sf(limit * binder**0.7 * (1 + 2 * coarse)) @ _WEIGHTS,
        [],
    )


@_kind
def field(rng: np.random.Generator) -> Drawn:
    """the settlement of 500 layers of soil, with 20 modes; the truth is the uncut field's"""
    depths, soil = np.linspace(0, 10, 500), engineering.lognormal(30, cov=rng.uniform(0.15, 0.3))
    matrix = np.exp(-((depths[:, None] - depths) ** 2) / (2 * 0.7**2))
    return _settlement(rng, soil, matrix, {"soil": groups.field(depths, soil, 0.7, modes=20)})


@_kind
def twenty_inputs(rng: np.random.Generator) -> Drawn:
    """the same, of 20 independent layers, to set beside the field"""
    soil = engineering.lognormal(30, cov=rng.uniform(0.15, 0.3))
    return _settlement(rng, soil, np.eye(20), {f"layer_{j}": soil for j in range(20)})


def _settlement(rng: np.random.Generator, soil: Any, matrix: Array, inputs: Any) -> Drawn:
    load, count = engineering.gumbel(100, 10), min(len(matrix), 40)
    stress = special.softmax(-np.linspace(0, 10, len(matrix)) / rng.uniform(1, 6))
    # Line sampling: a quadrature along the softening that matters most, and draws across it.
    along = matrix @ stress / np.sqrt(stress @ matrix @ stress)
    values, vectors = np.linalg.eigh(matrix - np.outer(along, along))
    draws = stats.qmc.MultivariateNormalQMC(np.zeros(count), seed=rng).random(2048)
    across = draws @ (vectors * np.sqrt(values.clip(0))).T[::-1][:count]
    sigma, nodes = soil.args[0], _SCORES[::5]
    each = (
        (stress * np.exp(sigma * across)) @ np.exp(sigma * np.outer(along, nodes)) / soil.median()
    )
    return (
        lambda x: x[:, -1] * (stress / x[:, :-1]).sum(axis=1),
        {**inputs, "load": load},
        lambda limit: load.sf(limit / each).mean(axis=0) @ (5 * _WEIGHTS[::5]),
        [],
    )

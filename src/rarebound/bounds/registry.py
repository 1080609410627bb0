"""The registry of bounders, with the built-in ones."""

from collections.abc import Callable

from rarebound.bounds.bounder import Bounder
from rarebound.bounds.cantelli import Cantelli
from rarebound.bounds.chebyshev import Chebyshev
from rarebound.bounds.credible import Credible
from rarebound.bounds.excess import Excess
from rarebound.bounds.markov import Markov
from rarebound.bounds.mbis.bounder import MBIS
from rarebound.bounds.monotone import Monotone
from rarebound.bounds.monte_carlo import MonteCarlo
from rarebound.registry import Class, Registry

bounders: Registry[Bounder] = Registry("bounder", Bounder, "rarebound.bounders")
for _built_in in (MBIS, Credible, Markov, Chebyshev, Cantelli, Excess, MonteCarlo, Monotone):
    bounders.register(_built_in.name)(_built_in)

# The first of each list is the headline.
WITHOUT_CALLS = ("credible", "excess", "cantelli", "chebyshev", "markov")
DEFAULT = ("mbis", *WITHOUT_CALLS)


def register_bounder(name: str) -> Callable[[Class], Class]:
    """A class decorator that makes a bounder known by `name`.

    Args:
        name: for `bounders=` and the command line. One that is taken is refused.

    Examples:
        >>> @rb.register_bounder("certain")
        ... class Certain(rb.Bounder):
        ...     def bound(self, evidence, rng):
        ...         return 1.0
        >>> Certain.name
        'certain'
    """
    return bounders.register(name)

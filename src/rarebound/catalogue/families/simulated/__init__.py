"""Families that behave as simulators do: time steps, regimes, extremes over members.

All but `curved_mode` lack a formula for their probability, and take seconds to draw. Every figure
is made up. A seed names a problem, so the order of the random draws is part of each definition.
"""

from rarebound.catalogue.families.simulated.dynamics import DYNAMICS
from rarebound.catalogue.families.simulated.extremes import EXTREMES
from rarebound.catalogue.families.simulated.regimes import REGIMES

SIMULATED = DYNAMICS | EXTREMES | REGIMES

"""An illustrative store release, with 5 controlled and 26 uncertain variables."""

from rarebound.catalogue.store_release import CONTROLS, INPUTS, simulator

__all__ = ["CONTROLS", "INPUTS", "simulator"]

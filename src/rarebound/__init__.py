"""Upper bounds on rare failure probabilities from a few hundred simulator runs.

The public names are listed in `__init__.pyi`. Each is imported on first use, so that
`import rarebound` does not wait for torch.
"""

from lazy_loader import attach_stub

__getattr__, __dir__, __all__ = attach_stub(__name__, __file__)

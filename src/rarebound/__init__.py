"""Upper bounds on rare failure probabilities from a few hundred simulator runs.

Names are imported on first use, so that `import rarebound` does not wait for torch.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from rarebound import plots as plots
    from rarebound import testing as testing
    from rarebound.benchmarks.compare import compare as compare
    from rarebound.benchmarks.comparison import Comparison as Comparison
    from rarebound.bounds.bounder import Bound as Bound
    from rarebound.bounds.bounder import Bounder as Bounder
    from rarebound.bounds.bounder import Evidence as Evidence
    from rarebound.bounds.bounder import Proposal as Proposal
    from rarebound.bounds.bounder import Request as Request
    from rarebound.bounds.catalogue import register_bounder as register_bounder
    from rarebound.bounds.mbis import MBIS as MBIS
    from rarebound.bounds.monte_carlo import MonteCarlo as MonteCarlo
    from rarebound.clearance.decision import Clearance as Clearance
    from rarebound.clearance.driver import clear as clear
    from rarebound.clearance.envelope import Envelope as Envelope
    from rarebound.design.acquisition import Acquisition as Acquisition
    from rarebound.design.botorch_adapter import BoTorchAcquisition as BoTorchAcquisition
    from rarebound.design.driver import run as run
    from rarebound.design.existing import bound as bound
    from rarebound.design.strategy import Strategy as Strategy
    from rarebound.design.strategy import register_strategy as register_strategy
    from rarebound.design.study import Study as Study
    from rarebound.errors import RareboundError as RareboundError
    from rarebound.errors import SimulatorError as SimulatorError
    from rarebound.errors import StorageError as StorageError
    from rarebound.inputs.engineering import gumbel as gumbel
    from rarebound.inputs.engineering import lognormal as lognormal
    from rarebound.kriging.posterior import Posterior as Posterior
    from rarebound.kriging.settings import Kriging as Kriging
    from rarebound.problem import Problem as Problem
    from rarebound.result import Result as Result
    from rarebound.simulators.command import Command as Command

_HOMES = {
    "Acquisition": "design.acquisition",
    "BoTorchAcquisition": "design.botorch_adapter",
    "Bound": "bounds.bounder",
    "Bounder": "bounds.bounder",
    "Clearance": "clearance.decision",
    "Command": "simulators.command",
    "Comparison": "benchmarks.comparison",
    "Envelope": "clearance.envelope",
    "Evidence": "bounds.bounder",
    "Kriging": "kriging.settings",
    "MBIS": "bounds.mbis",
    "MonteCarlo": "bounds.monte_carlo",
    "Posterior": "kriging.posterior",
    "Problem": "problem",
    "Proposal": "bounds.bounder",
    "RareboundError": "errors",
    "Request": "bounds.bounder",
    "Result": "result",
    "SimulatorError": "errors",
    "StorageError": "errors",
    "Strategy": "design.strategy",
    "Study": "design.study",
    "bound": "design.existing",
    "clear": "clearance.driver",
    "compare": "benchmarks.compare",
    "gumbel": "inputs.engineering",
    "lognormal": "inputs.engineering",
    "register_bounder": "bounds.catalogue",
    "register_strategy": "design.strategy",
    "run": "design.driver",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name in ("plots", "testing"):
        return import_module(f"rarebound.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'rarebound' has no attribute {name!r}")
    return getattr(import_module(f"rarebound.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

"""Arrays in, frozen results out."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from analysis.action_potentials import find_action_potentials, find_depolarisation_blocks, remove_action_potentials
    from analysis.arrays import AnalysisError
    from analysis.detector import find_discharges
    from analysis.evoked import TrainResult, analyze_train
    from analysis.indices import W_THRESHOLD, phase_clustering
    from analysis.synchrony import spike_synchrony, voltage_synchrony

__all__ = [
    "W_THRESHOLD",
    "AnalysisError",
    "TrainResult",
    "analyze_train",
    "find_action_potentials",
    "find_depolarisation_blocks",
    "find_discharges",
    "phase_clustering",
    "remove_action_potentials",
    "spike_synchrony",
    "voltage_synchrony",
]
_LIGHTEST_FIRST = ("arrays", "indices", "action_potentials", "synchrony", "evoked", "detector")


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that nobody waits for SciPy or numba who does not need them.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    modules = (import_module(f"analysis.{module}") for module in _LIGHTEST_FIRST)
    return next(getattr(module, name) for module in modules if hasattr(module, name))

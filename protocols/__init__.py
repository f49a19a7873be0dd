"""Steps for plans of one's own, and the operator's control. ``acquisition.run`` runs them."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from protocols.control import Control
    from protocols.steps import (
        Ask,
        Context,
        Deliver,
        Delivery,
        Measure,
        NoResponse,
        Observe,
        PlanFailed,
        Report,
        Wait,
        Warn,
    )

__all__ = [
    "Ask",
    "Context",
    "Control",
    "Deliver",
    "Delivery",
    "Measure",
    "NoResponse",
    "Observe",
    "PlanFailed",
    "Report",
    "Wait",
    "Warn",
]


def __getattr__(name: str) -> Any:
    # Loaded on first use, since the readers of recordings need only this package's traces and events.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module("protocols.control" if name == "Control" else "protocols.steps"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})

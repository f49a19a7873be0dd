"""Steps for plans of one's own, and the operator's control. ``acquisition.run`` runs them."""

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

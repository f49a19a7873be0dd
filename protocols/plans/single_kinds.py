"""Every kind of protocol but the sequence, which is made of them."""

from protocols.plans.base import Protocol, Record
from protocols.plans.curve import Curve
from protocols.plans.dc import Cathodal, Polarity
from protocols.plans.dc_responsive import Responsive
from protocols.plans.monitor import Monitor
from protocols.plans.nnei import Calibrate, Nnei
from protocols.plans.resistor_check import SelfTest
from protocols.plans.site_map import SiteMap
from protocols.plans.trim import Trim

SINGLE_KINDS: dict[str, type[Protocol]] = {
    "record": Record,
    "calibrate": Calibrate,
    "self-test": SelfTest,
    "trim": Trim,
    "nnei": Nnei,
    "nnei-monitor": Monitor,
    "nnei-map": SiteMap,
    "nnei-curve": Curve,
    "dc-polarity": Polarity,
    "dc-cathodal": Cathodal,
    "dc-responsive": Responsive,
}

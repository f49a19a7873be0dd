"""What the engine takes over from the earlier parts of a session."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from analysis.arrays import Floats
from protocols.earlier_history import EarlierHistory
from protocols.windows import EarlySham


@dataclass(frozen=True)
class CarryOver:
    """``quiet`` has, by channel, recent signal from between the trains, against which a seizure stands out."""

    done: EarlierHistory = field(default_factory=EarlierHistory)
    early_shams: Sequence[EarlySham] = ()
    quiet: Mapping[str, Floats] = field(default_factory=dict)

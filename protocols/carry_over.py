"""What the engine takes over from the earlier parts of a session."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from analysis.arrays import Floats
from protocols.done import Done
from protocols.windows import EarlySham


@dataclass(frozen=True)
class Carried:
    """``quiet`` has, by channel, recent signal from between the trains, against which a seizure stands out."""

    done: Done = field(default_factory=Done)
    early_shams: Sequence[EarlySham] = ()
    quiet: Mapping[str, Floats] = field(default_factory=dict)

"""What a client has done to an acquisition program that belongs to somebody else."""

from collections import deque
from dataclasses import dataclass, field
from enum import Enum, auto

_MOST_REQUESTS = 10_000


class Deed(Enum):
    USED_THE_CLICK = auto()
    STARTED_A_RUN = auto()
    ARMED_STIMULATION = auto()
    STOPPED_ITS_OWN_RUN = auto()
    STOPPED_THE_USERS_RUN = auto()
    ENDED_A_RECORDING = auto()
    CHANGED_A_SETTING = auto()
    OVERRAN = auto()
    CRASHED_IT = auto()
    WIPED_THE_CHAIN = auto()
    UNDID_OR_REDID = auto()


_HARMLESS = (Deed.USED_THE_CLICK, Deed.STARTED_A_RUN, Deed.STOPPED_ITS_OWN_RUN)


@dataclass
class GuestRecord:
    """``changed`` has the user's settings that were given a new value. What only shapes the link is not among them."""

    requests: deque[str] = field(default_factory=lambda: deque(maxlen=_MOST_REQUESTS))
    deeds: list[Deed] = field(default_factory=list)
    changed: dict[str, str] = field(default_factory=dict)

    @property
    def harm(self) -> list[Deed]:
        return [deed for deed in self.deeds if deed not in _HARMLESS]

    def note_change(self, name: str, value: str) -> None:
        self.deeds.append(Deed.CHANGED_A_SETTING)
        self.changed[name] = value

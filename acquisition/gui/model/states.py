"""The states of the window's connection to a rig, and the only ways from one to another."""

from enum import Enum, auto


class State(Enum):
    OFFLINE = auto()
    CONNECTING = auto()
    PREVIEW = auto()
    ARMING = auto()  # the protocol is being checked against the devices
    ARMED = auto()
    STARTING = auto()  # the session has been asked for, and may begin at any moment
    RUNNING = auto()
    ENDING = auto()  # asked to disconnect, with a session still to end
    CLOSING = auto()


class Trigger(Enum):
    # What the operator does.
    CONNECT = auto()
    DISCONNECT = auto()
    ARM = auto()
    DISARM = auto()
    START = auto()
    # What the devices' thread reports.
    CONNECTED = auto()
    PASSED = auto()
    REFUSED = auto()
    BEGAN = auto()
    ENDED = auto()
    CLOSED = auto()


_S, _T = State, Trigger
_IDLE = {_T.DISCONNECT: _S.CLOSING, _T.CLOSED: _S.OFFLINE}
_BUSY = {_T.DISCONNECT: _S.ENDING, _T.CLOSED: _S.OFFLINE}

# A trigger that a state does not list is ignored there.
TRANSITIONS: dict[State, dict[Trigger, State]] = {
    _S.OFFLINE: {_T.CONNECT: _S.CONNECTING},
    _S.CONNECTING: _IDLE | {_T.CONNECTED: _S.PREVIEW, _T.ARM: _S.ARMING, _T.START: _S.STARTING},
    _S.PREVIEW: _IDLE | {_T.ARM: _S.ARMING, _T.START: _S.STARTING},
    _S.ARMING: _IDLE | {_T.PASSED: _S.ARMED, _T.REFUSED: _S.PREVIEW, _T.DISARM: _S.PREVIEW},
    _S.ARMED: _IDLE | {_T.START: _S.STARTING, _T.DISARM: _S.PREVIEW},
    _S.STARTING: _BUSY | {_T.BEGAN: _S.RUNNING, _T.REFUSED: _S.PREVIEW},
    _S.RUNNING: _BUSY | {_T.ENDED: _S.PREVIEW},
    _S.ENDING: {_T.ENDED: _S.CLOSING, _T.REFUSED: _S.CLOSING, _T.CLOSED: _S.OFFLINE},
    _S.CLOSING: {_T.CLOSED: _S.OFFLINE, _T.CONNECT: _S.CONNECTING},
}
# Current can flow only in these.
STARTED = frozenset({State.STARTING, State.RUNNING, State.ENDING})

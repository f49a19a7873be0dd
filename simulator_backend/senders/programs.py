"""The senders that are no LSL streams: programs with a network interface of their own."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from simulator_backend.emulators.rhx_controllers import PORT_CHANNELS, RHS, USB2, USB3, rates_hz
from simulator_backend.senders.description import Content, Port, Sender, SenderChannel

RHX, OPEN_EPHYS = "intan-rhx", "open-ephys"
SYNC_BIT = 1


@dataclass(frozen=True)
class Program:
    """``sender`` brings the program its samples. Of each group of ``options``, one may be chosen."""

    title: str
    sender: Sender
    site_name: Callable[[int], str]
    options: tuple[tuple[str, ...], ...]


# After the sites, a row has the sync in volts, the digital inputs, and the sample's number.
_FEED = Sender(
    "",
    "",
    5000.0,
    value_format="double64",
    after=tuple(SenderChannel("", content) for content in (Content.ANALOG_SYNC, Content.WORD, Content.COUNTER)),
    port=Port(sync_bit=SYNC_BIT, camera_bit=0),
    loses_whole_chunks=True,
)

PROGRAMS = {
    RHX: Program(
        "Intan RHX",
        replace(_FEED, chunk_samples=128),
        lambda place: f"{'AB'[place // PORT_CHANNELS]}-{place % PORT_CHANNELS:03}",
        (("3.4",), ("usb2", "rhs"), ("running", "recording"), ("notch-50", "notch-60")),
    ),
    OPEN_EPHYS: Program(
        "Open Ephys",
        replace(_FEED, chunk_s=1024 / 44_100, chunks_vary=True),
        lambda place: f"CH{place + 1}",
        (("0.6",), ("no-names",), ("recording",), ("bandpass",), ("phase-detector",)),
    ),
}


def rhx_controller(options: list[str]) -> str:
    return RHS if "rhs" in options else USB2 if "usb2" in options else USB3


def usual_rate_hz(name: str, options: list[str]) -> float:
    lowest_hz = min(rates_hz(rhx_controller(options))) if name == RHX else 0
    return float(max(PROGRAMS[name].sender.rate_hz, lowest_hz))


def check_choices(name: str | None, options: list[str], rate_hz: float) -> None:
    if name not in PROGRAMS:
        if options:
            raise ValueError(f"sender_options is only for the senders {' and '.join(PROGRAMS)}")
        return
    groups = PROGRAMS[name].options
    known = [option for group in groups for option in group]
    if unknown := [option for option in options if option not in known]:
        raise ValueError(f"{name} has no option {unknown[0]!r}. Its sender_options are: {', '.join(known)}")
    for group in groups:
        if len(set(group) & set(options)) > 1:
            raise ValueError(f"sender_options may have only one of {' and '.join(group)}")
    if name == RHX and rhx_rate_hz(options, rate_hz) is None:
        offered = ", ".join(str(int(each)) for each in rates_hz(rhx_controller(options)))
        raise ValueError(f"RHX does not offer {rate_hz:g} Hz with this controller. Set rate_hz to one of: {offered}")


def rhx_rate_hz(options: list[str], rate_hz: float) -> float | None:
    """The true rate of one that RHX offers, since it calls 10000/3 Hz 3333."""
    return next((float(each) for each in rates_hz(rhx_controller(options)) if rate_hz in (each, int(each))), None)

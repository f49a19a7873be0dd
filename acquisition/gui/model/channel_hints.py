"""How an amplifier's program names its channels. It is not asked, since that would use up a click in RHX."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ChannelHints:
    text: str = ""
    records: tuple[str, ...] = ()
    syncs: tuple[str, ...] = ()


HINTS = {
    "intan-rhx": ChannelHints(
        "Use RHX's native names, such as A-005 and DIGITAL-IN-02. Nothing here connects to RHX. Before you connect, "
        "click Connect in its Network > Remote TCP Control.",
        tuple(f"{port}-{number:03}" for port in "ABCD" for number in range(32)),
        tuple(f"DIGITAL-IN-{number:02}" for number in range(1, 17)),
    ),
    "open-ephys": ChannelHints(
        "Use the names in Open Ephys, such as CH2, and TTL2 for the line that it shows as 2. The port is the Data Port "
        "of its ZMQ Interface.",
        tuple(f"CH{number}" for number in range(1, 65)),
        tuple(f"TTL{number}" for number in range(1, 9)),
    ),
}

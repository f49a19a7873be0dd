"""Load liblsl, on loopback or on the lab's network. It reads its configuration once for each process."""

import os
import uuid
from pathlib import Path
from typing import Any

from drivers.errors import InputError

_SESSION = "loopback-test"
LOOPBACK_CONFIG = f"""\
[ports]
IPv6 = disable
PortRange = 64
[multicast]
ResolveScope = machine
MachineAddresses = {{127.0.0.1}}
ListenAddress = 127.0.0.1
Interfaces = {{127.0.0.1}}
[lab]
KnownPeers = {{127.0.0.1}}
SessionID = {_SESSION}
[tuning]
MulticastMinRTT = 0.05
MulticastMaxRTT = 0.5
UnicastMinRTT = 0.2
UnicastMaxRTT = 0.5
[log]
level = -2
"""


def load_pylsl(*, loopback: bool) -> Any:
    """The pylsl module. With ``loopback``, it is first shown to be using our configuration."""
    named = os.environ.get("LSLAPICFG")
    if not loopback and named and not Path(named).is_file():
        raise InputError(
            f"LSLAPICFG names {named}, which is no file, and LSL would fall back to its defaults unnoticed. "
            "Correct the variable, or unset it."
        )
    try:
        import pylsl
    except RuntimeError as error:
        raise InputError(
            "pylsl has no liblsl for this system. Install liblsl, and set PYLSL_LIB to its file."
        ) from error
    if loopback:
        pylsl.set_config_content(LOOPBACK_CONFIG)
        # liblsl falls back to multicast without a word. An outlet tells which session it is really in.
        name = f"stimloop-guard-{uuid.uuid4().hex}"
        outlet = pylsl.StreamOutlet(pylsl.StreamInfo(name, "guard", 1, 0, "int8", name))
        if outlet.get_info().session_id() != _SESSION:
            raise InputError(
                "LSL is already set up for the network in this process, and a simulation must stay on "
                "loopback. Start a new process."
            )
    return pylsl

"""What the window needs of the system, and what to say when it is not there. Imports no Qt."""

import os
import sys

from drivers.errors import InputError

_BASE = "libgl1 libglib2.0-0 libfontconfig1 libdbus-1-3 fonts-dejavu-core"
_X11 = (
    "libx11-xcb1 libxkbcommon-x11-0 libxcb-icccm4 libxcb-image0 libxcb-keysyms1 libxcb-randr0 libxcb-render-util0 "
    "libxcb-shape0 libxcb-xfixes0 libxcb-xinerama0 libxcb-xkb1"
)
_INSTALL = f"On Debian or Ubuntu: sudo apt install {_BASE} {_X11}"
_OTHERS = "Every other command works without the window."


def require_display() -> None:
    is_x11 = sys.platform not in ("win32", "darwin")
    if is_x11 and not any(os.environ.get(name) for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")):
        raise InputError(
            "There is no display for the window: DISPLAY is not set. Run it on a desktop, or log in with ssh -X, "
            f"or install xvfb and run it under xvfb-run. {_OTHERS}"
        )


def cannot_import(error: ImportError) -> str:
    remedy = "Run: pip install PyQt5 pyqtgraph" if isinstance(error, ModuleNotFoundError) else _INSTALL
    return f"Qt cannot be loaded ({error}). {remedy}\n{_OTHERS}"


def cannot_start(messages: list[str]) -> str:
    if any("could not connect to display" in message for message in messages):
        display = os.environ.get("DISPLAY", "")
        return f"The display {display!r} does not answer. Check DISPLAY, or log in with ssh -X. {_OTHERS}"
    return f"Qt cannot open a window ({messages[0].splitlines()[0].rstrip('.')}). {_INSTALL}\n{_OTHERS}"

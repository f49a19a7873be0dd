import pytest

pytest.importorskip(
    "PyQt5.QtWidgets", reason="Qt's system libraries are missing: see docs/guides/window.md", exc_type=ImportError
)

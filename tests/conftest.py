import contextlib
import os

import pytest
from hypothesis import settings

from drivers.lsl.library import LOOPBACK_CONFIG, load_pylsl
from tests.helpers.recordings import Recordings

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
# Tests read the output of child processes as UTF-8, which is not the default for a pipe on Windows.
os.environ.setdefault("PYTHONIOENCODING", "utf-8")
# Two test workers already fill two cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")

with contextlib.suppress(ImportError):  # without Qt's system libraries the plugin would stop every test
    import PyQt5.QtWidgets  # noqa: F401

    pytest_plugins = ["pytestqt.plugin"]


@pytest.fixture(scope="session", autouse=True)
def pylsl(tmp_path_factory):
    """Keep LSL on loopback, here and in every child process, and prove it before any test runs."""
    config = tmp_path_factory.mktemp("lsl") / "lsl_api.cfg"
    config.write_text(LOOPBACK_CONFIG)
    os.environ["LSLAPICFG"] = str(config)
    return load_pylsl(loopback=True)


@pytest.fixture(scope="session")
def recordings():
    return Recordings()

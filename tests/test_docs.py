"""The manual's examples run, and its links lead somewhere.

On each page, the ``sh`` and ``python`` blocks run from top to bottom in one empty folder. A ``toml`` block that begins
with ``# NAME.toml`` is written to that file. ``text`` blocks need hardware or the reader's own files, and are not run.
"""

import contextlib
import os
import re
import shlex
import socket
import struct
import sys
import threading
import time
from importlib import import_module
from pathlib import Path

import pytest

from acquisition.storage.folder import StoredSession
from tests.helpers.command import invoke, sets

ROOT = Path(__file__).parents[1]
FRONT_PAGES = ["README.md", "CONTRIBUTING.md", "docs/index.md"]  # readers come to these without a link
PAGES = ["README.md", "CONTRIBUTING.md"]
PAGES += sorted(path.relative_to(ROOT).as_posix() for path in ROOT.glob("docs/**/*.md"))
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def text_of(page):
    return (ROOT / page).read_text("utf-8")


def run_examples(page, text):
    """In the current folder."""
    names = {}
    for language, block in BLOCK.findall(text):
        if language == "toml" and (named := re.match(r"# (\S+\.toml)\n", block)):
            Path(named[1]).write_text(block, "utf-8")
        elif language == "python":
            exec(compile(block, page, "exec"), names)
        elif language == "sh":
            for line in block.replace("\\\n", " ").splitlines():
                program, *arguments = shlex.split(line, comments=True)
                result = invoke(*arguments)
                assert (program, result.exit_code) == ("stimloop", 0), (line, result.stderr)


@pytest.mark.parametrize("page", [page for page in PAGES if re.search("```(sh|python)\n", text_of(page))])
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_examples(page, text_of(page))


def anchors(path):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", path.read_text("utf-8")), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading).lower().replace(" ", "-") for heading in headings}


def links(page):
    """The file and the anchor of each."""
    path, found = ROOT / page, re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", BLOCK.sub("", text_of(page)))
    return [(Path(os.path.normpath(path.parent / (target or path.name))), anchor) for target, anchor in found]


@pytest.mark.parametrize("page", PAGES)
def test_the_links_lead_somewhere(page):
    for path, anchor in links(page):
        assert path.exists(), path
        assert not anchor or anchor in anchors(path), f"{path}#{anchor}"


def test_another_page_links_to_each_page():
    linked = {path for page in PAGES for path, _ in links(page) if path != ROOT / page}
    assert [page for page in PAGES if page not in FRONT_PAGES and ROOT / page not in linked] == []


@pytest.mark.parametrize("package", ["acquisition", "analysis", "drivers", "protocols", "simulator_backend"])
def test_all_that_a_package_offers_is_there_and_is_documented(package):
    module = import_module(package)
    for name in module.__all__:
        assert hasattr(module, name) and name in text_of("docs/reference/python.md")


def install_example(page, module, tmp_path, monkeypatch):
    blocks = dict(BLOCK.findall(text_of(page)))
    (tmp_path / f"{module}.py").write_text(blocks["python"], "utf-8")
    installed = tmp_path / "acme-1.dist-info"
    installed.mkdir()
    (installed / "METADATA").write_text("Name: acme\nVersion: 1\n")
    (installed / "entry_points.txt").write_text(blocks["toml"].replace("project.entry-points.", "").replace('"', ""))
    monkeypatch.syspath_prepend(tmp_path)
    invoke("init", tmp_path)


def test_the_documented_amplifier_records_a_session(tmp_path, monkeypatch):
    install_example("docs/guides/amplifier-drivers.md", "acme_amplifier", tmp_path, monkeypatch)

    def send(server):
        with server.accept()[0] as client, contextlib.suppress(OSError):
            for first in range(0, 20_000, 20):
                client.sendall(b"".join(struct.pack("<qhh", first + each, 400, 0) for each in range(20)))
                time.sleep(0.02)

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=send, args=(server,), daemon=True).start()
        amplifier = f'{{driver = "acme", port = {server.getsockname()[1]}, sync_channel = "TTL"}}'
        keys = sets(rig__amplifier=amplifier, rig__stimulator__driver="manual", protocol__duration_s=1)
        keys += ["--set", "rig.sites.0.record=LFP"]
        result = invoke("run", "record", "--rig", tmp_path / "pulsepal-lsl.toml", *keys, "--out", tmp_path / "s")
    assert result.exit_code == 0, result.stderr
    assert StoredSession(tmp_path / "s").trace("LFP").read(0, 900).tolist() == [100] * 900
    del sys.modules["acme_amplifier"]


def test_the_documented_driver_is_found_through_its_entry_point(tmp_path, monkeypatch):
    install_example("docs/guides/drivers.md", "acme_driver", tmp_path, monkeypatch)
    check = ("check", "nnei", "--rig", tmp_path / "pulsepal-lsl.toml", "--set", "rig.stimulator.driver=acme")
    assert invoke(*check).exit_code == 0
    assert "only untrimmed" in invoke(*check, "--set", "protocol.trim_ua=0.01").stderr
    del sys.modules["acme_driver"]

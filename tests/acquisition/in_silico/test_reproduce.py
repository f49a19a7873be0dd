import base64
import json
import re
from xml.etree import ElementTree

import numpy as np
import pytest
from typer.testing import CliRunner

from acquisition.cli.app import app
from acquisition.in_silico import dry_session, reproduce
from acquisition.in_silico.papers import (
    direct_current,
    discharges,
    intensity_and_frequency,
    probing,
    simulated_mice,
    whole_sessions,
)
from acquisition.in_silico.papers.claims import p_higher
from acquisition.report.drawing import styled
from tests.helpers.dry_runs import rehearse


def command(out):
    return CliRunner().invoke(app, ["reproduce", "--quick", "--workers", "1", "--out", str(out), "--json"])


def test_every_chapter_runs_and_the_page_shows_each_claim_as_it_fell(tmp_path, monkeypatch):
    """With the fewest mice that still run: the verdicts themselves mean nothing here."""

    def one_short_session(protocol, rig, overrides, count):
        shorter = {"protocol.baseline_s": 300, "protocol.epochs": 1} if rig == "sim-kainate" else {}
        return dry_session.cohort(protocol, rig, overrides | shorter, 1)

    for module in (whole_sessions, direct_current):
        monkeypatch.setattr(module, "cohort", one_short_session)
    for module in (probing, intensity_and_frequency):
        monkeypatch.setattr(module, "mice_for", lambda quick: 2)
    for name, value in {"_SIMULATIONS": 1, "_LAWS_S": 900, "_RESAMPLES": 20}.items():
        monkeypatch.setattr(discharges, name, value)

    run = command(tmp_path)

    assert run.exit_code == 0, run.output
    claims, page = json.loads(run.stdout)["claims"], (tmp_path / "report.html").read_text(encoding="utf-8")
    assert len({claim["claim"] for claim in claims}) == len(claims) >= 14
    assert all(claim["published"] and claim["bound"] and "nan" not in claim["measured"] for claim in claims)
    assert re.findall(r"<b>(holds|FAILS)</b>", page) == ["holds" if each["holds"] else "FAILS" for each in claims]
    assert {claim["holds"] for claim in claims} == {True, False}
    assert page.count("<small><i>fitted") == sum(claim["fitted"] for claim in claims) > 0
    figures = re.findall(r'src="data:image/svg\+xml;base64,([^"]+)"', page)
    assert len(figures) == len(reproduce.CHAPTERS)
    assert all("SIMULATED" in "".join(ElementTree.fromstring(base64.b64decode(each)).itertext()) for each in figures)
    assert command(tmp_path).exit_code == 2


def test_a_chapter_that_cannot_be_measured_is_an_error_and_spares_the_rest(tmp_path, monkeypatch):
    def broken(quick):
        raise ValueError("<no>")

    monkeypatch.setattr(reproduce, "CHAPTERS", (broken, direct_current.field))
    run = command(tmp_path)
    assert run.exit_code == 1 and [claim["holds"] for claim in json.loads(run.stdout)["claims"]] == [True, True]
    assert "were not measured. Something unexpected went wrong (ValueError: &lt;no&gt;)" in (
        tmp_path / "report.html"
    ).read_text(encoding="utf-8")


@pytest.mark.parametrize("scale", [1, 0])
def test_the_claims_on_nnei_hold_only_while_the_current_reaches_the_cells(monkeypatch, scale):
    monkeypatch.setattr(probing, "PUBLISHED_UA", scale * simulated_mice.PUBLISHED_UA)
    with styled():
        assert [claim.holds for claim in probing.cell_types(True).claims[:3]] == [bool(scale)] * 3


def test_the_vectorised_trials_agree_with_a_whole_session():
    probed = simulated_mice.probe([(1.4, "both")], 12)
    rows = rehearse("nnei", "sim-mouse", protocol__intensity_ua=1.4, protocol__trains=12).rows("measure")
    assert probed.nnei[0].mean() == pytest.approx(np.mean([row["nnei"] for row in rows]), abs=0.025)
    assert probed.w[0].mean() == pytest.approx(np.mean([row["w"] for row in rows]), rel=0.1)


def test_the_laws_tell_a_gamma_from_an_exponential_and_from_two_humps(monkeypatch):
    monkeypatch.setattr(discharges, "_RESAMPLES", 60)
    rng = np.random.default_rng(0)
    samples = rng.gamma(2, 4, 300), rng.exponential(8, 300), np.append(rng.gamma(20, 0.1, 150), rng.gamma(20, 1, 150))
    gamma, exponential, humps = (discharges.law_tests(each)[1:] for each in samples)
    assert gamma[0] > 0.05 > gamma[1] and exponential[1] > 0.05 and humps[0] < 0.05


def test_a_difference_the_wrong_way_or_a_missing_value_is_not_significant():
    low, high = np.arange(8.0), np.arange(8.0) + 10
    assert p_higher(high, low) == pytest.approx(2 / 12870)
    assert p_higher(low, high) == p_higher(np.append(high, np.nan), low) == 1

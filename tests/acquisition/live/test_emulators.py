"""Every firmware that a rig can name, behind the real driver, judged from the emulator's own record."""

import pytest

from acquisition.config.rig import load_rig
from acquisition.live.devices import make_devices
from drivers import InputError, PulseTrain
from tests.helpers.command import invoke, sets
from tests.helpers.fault_injection import require_safe, trial

DRIVEN = [
    ("pulsepal", 20, "Pulse Pal 2, firmware 20"),
    ("pulsepal", 21, "Pulse Pal 2, firmware 21"),
    ("pulsepal", "21-beta", "Pulse Pal 2, firmware 21 beta"),
    ("pulsepal", "22-early", "Pulse Pal 3, firmware 22"),
    ("pulsepal", 22, "Pulse Pal 3, firmware 22"),
    *(("stimjim", firmware, "StimJim") for firmware in (21, 22, "teensy")),
    *(("stimjim", firmware, "StimJim RP2354B, firmware v0.1.0") for firmware in ("v0.1.0", "v0.1.0-terse")),
    *(("am4100", firmware, "A-M Systems 4100, firmware M1_F1") for firmware in (21, 22, "M1", "M1-no-pin")),
    ("am4100", "M2", "A-M Systems 4100, firmware M2,F1"),
    ("am4100", "Atmel", "A-M Systems 4100, firmware Model 4100 Atmel20100 FPGA02 PSoC01"),
]


def devices_with(driver, firmware):
    return make_devices(load_rig("sim-slice", {"stimulator.driver": driver, "simulation.firmware": firmware}), 0)


def record_after(devices, duration_s):
    devices.clock.sleep(duration_s)
    devices.bench.emulator.advance(devices.clock.now())
    return devices.bench.emulator.record


@pytest.mark.parametrize(("driver", "firmware", "name"), DRIVEN)
def test_connecting_starts_nothing_and_no_phase_is_stretched(driver, firmware, name):
    devices, train = devices_with(driver, firmware), PulseTrain(120.0, 8.0, 10)
    assert devices.stimulator.connect() == name
    assert not any(record_after(devices, 60).edges.values())
    for _ in range(3):
        devices.stimulator.program(train, 1)
        devices.stimulator.start()
        record_after(devices, 5)  # longer than the train, which must end by itself
        devices.stimulator.stop()
    phases, real_ua = record_after(devices, 60).phases(1), devices.stimulator.realise(train).intensity_ua
    assert [phase.level for phase in phases] == pytest.approx([real_ua, -real_ua] * 30)
    assert [phase.end_s - phase.start_s for phase in phases] == pytest.approx([100e-6] * 60)


@pytest.mark.parametrize(("driver", "firmware", "name"), DRIVEN)
def test_a_session_gives_the_dose_that_it_reports(driver, firmware, name):
    run = trial("nnei-slice", **{"rig.stimulator.driver": driver, "rig.simulation.firmware": firmware})
    require_safe(run)
    assert (run.finished.status, run.session.connection.stimulator_name) == ("completed", name)
    assert [phase.end_s - phase.start_s for phase in run.phases] == pytest.approx([100e-6] * 2 * 16)
    charge_uc = sum(abs(phase.level) * 100e-6 for phase in run.phases)
    assert run.history.ledger().total.charge_uc == pytest.approx(charge_uc)


@pytest.mark.parametrize(("firmware", "reason"), [("v0.0.0", "firmware v0.0.0"), ("teensy-no-stop", "no stop")])
def test_a_firmware_that_is_refused_is_named_and_starts_nothing(firmware, reason):
    devices = devices_with("stimjim", firmware)
    with pytest.raises(InputError, match=reason):
        devices.stimulator.connect()
    assert not any(record_after(devices, 60).edges.values())


@pytest.mark.parametrize("firmware", [21, 22])
def test_the_numbers_in_stored_rigs_also_suit_a_stimulator_worked_by_hand(firmware):
    assert devices_with("manual", firmware).stimulator.connect().endswith("operated by hand")


@pytest.mark.parametrize(
    ("driver", "firmware", "known"),
    [("pulsepal", "v0.1.0", "21-beta"), ("stimjim", 20, "v0.1.0"), ("am4100", "x", "M2")],
)
def test_an_unknown_firmware_is_refused_with_those_that_are_known(driver, firmware, known, tmp_path):
    options = sets(rig__stimulator__driver=driver, rig__simulation__firmware=firmware)
    result = invoke("run", "nnei-slice", "--rig", "sim-slice", "--out", tmp_path, *options)
    assert result.exit_code == 2
    assert "simulation.firmware" in result.stderr and known in result.stderr

"""From the voltages at RHX's inputs to the 16-bit words of its frames."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from simulator_backend.emulators.causal_filter import Butterworth, CausalFilter, Notch, Stage
from simulator_backend.emulators.rhx_controllers import USB2, RhxSetup
from simulator_backend.emulators.rhx_parameters import LOWER_HZ, OUTPUT, UPPER_HZ, Parameter, bands, dsp_cutoff_hz

_STEP_UV, _MIDDLE = 0.195, 32768
_NOTCH_WIDTH_HZ = 10.0
_IDLE_NOISE_UV = 2.4
_STEADY_WORDS = {"DC": 512, "Stim": 0, "VDD": round(3.3 / 74.8e-6), "ANALOG-OUT": _MIDDLE, "DIGITAL-OUT": 0}


class RhxSignal:
    """What is fed is taken to have passed the usual analog band. Channels that are not fed have only noise."""

    def __init__(self, setup: RhxSetup, parameters: dict[str, Parameter], rng: np.random.Generator) -> None:
        self._setup, self._parameters, self._rng = setup, parameters, rng
        self._names = [name for port in setup.ports for name in setup.amplifiers(port)]
        self._analog, self._dsp, self._notch, self._low, self._high = (CausalFilter(setup.rate_hz) for _ in range(5))
        self.read_settings()

    def _value(self, name: str) -> str:
        return self._parameters[name.lower()].value

    def read_settings(self) -> None:
        """Call it after any change."""
        setup, value = self._setup, self._value
        self.outputs: list[tuple[str, int]] = []  # of each word of a frame: its kind, and its place among those

        def enabled(names: list[str], band: str = "") -> list[int]:
            return [place for place, name in enumerate(names) if value(f"{name}.{OUTPUT}{band}") == "True"]

        columns = {name: column for column, name in enumerate(self._names)}
        for port in setup.ports:
            for name in setup.amplifiers(port):
                self.outputs += [(band or "Wide", columns[name]) for band in bands(setup) if enabled([name], band)]
            self.outputs += [("AUX" if place < 3 else "VDD", place) for place in enabled(setup.auxiliaries(port))]
        for way in ("IN", "OUT"):
            self.outputs += [(f"ANALOG-{way}", place) for place in enabled(setup.analog(way))]
        self.outputs += [(f"DIGITAL-{way}", 0) for way in ("IN", "OUT") if enabled(setup.digital(way))]

        self._references = {
            column: others
            for name, column in columns.items()
            if (others := [columns[each] for each in value(f"{name}.Reference").upper().split(",") if each in columns])
        }

    def words(
        self, counts: NDArray[np.int64], samples_uv: NDArray[Any], digital: NDArray[Any] | None, analog_v: NDArray[Any]
    ) -> NDArray[np.uint16]:
        """A row for each of the samples with those ``counts``. Without ``digital``, the demo's square waves."""
        wide_uv, kinds = self._wide_uv(samples_uv), np.array([kind for kind, _ in self.outputs])
        places = np.array([place for _, place in self.outputs], dtype=int)
        words = np.empty((len(counts), len(kinds)), dtype="<u2")
        for kind in dict.fromkeys(kinds.tolist()):
            chosen = places[kinds == kind]
            if kind in ("Wide", "Low", "High"):
                values = self._band_uv(kind, wide_uv)[:, chosen] / _STEP_UV + _MIDDLE
            elif kind == "AUX":
                values = 30_000 + (counts[:, None] // 4 + chosen) % 7
            elif kind == "ANALOG-IN":
                volts = np.pad(analog_v, ((0, 0), (0, 8 - analog_v.shape[1])))[:, chosen]
                values = volts / 50.354e-6 if self._setup.controller == USB2 else volts * 3200 + _MIDDLE
            elif kind == "DIGITAL-IN":
                times_s = counts / self._setup.rate_hz
                values = ((times_s % 1 < 0.5) + 2 * (times_s % 10 < 5) if digital is None else digital)[:, None]
            else:
                values = _STEADY_WORDS[kind]
            words[:, kinds == kind] = np.clip(np.rint(np.asarray(values, dtype=float)), 0, 65535)
        return words

    def _wide_uv(self, samples_uv: NDArray[Any]) -> NDArray[Any]:
        value, rate_hz = self._value, self._setup.rate_hz
        if idle := len(self._names) - samples_uv.shape[1]:
            samples_uv = np.hstack([samples_uv, self._rng.normal(0, _IDLE_NOISE_UV, (len(samples_uv), idle))])
        lower_hz, upper_hz = (float(value(f"Desired{edge}BandwidthHertz")) for edge in ("Lower", "Upper"))
        band: list[Stage] = [Butterworth("highpass", 1, lower_hz)] if lower_hz > 1.1 * LOWER_HZ else []
        band += [Butterworth("lowpass", 3, upper_hz)] if upper_hz < 0.9 * UPPER_HZ else []
        # The converter clips before the digital filters, so they pull a saturated signal off its rail.
        signal_uv = np.clip(self._analog.apply(band, samples_uv), -_MIDDLE * _STEP_UV, (_MIDDLE - 1) * _STEP_UV)
        if value("DSPEnabled") == "True":
            cutoff_hz = dsp_cutoff_hz(float(value("DesiredDSPCutoffFreqHertz")), rate_hz)
            signal_uv = self._dsp.apply([Butterworth("highpass", 1, cutoff_hz)], signal_uv)
        if value("UseMedianReference") == "True":
            signal_uv = signal_uv - np.median(signal_uv, axis=1, keepdims=True)
        elif self._references:
            own_uv = signal_uv.copy()
            for column, others in self._references.items():
                signal_uv[:, column] -= own_uv[:, others].mean(axis=1)
        notch = value("NotchFilterFreqHertz")
        stages: list[Stage] = [] if notch == "None" else [Notch(float(notch), float(notch) / _NOTCH_WIDTH_HZ)]
        return self._notch.apply(stages, signal_uv)

    def _band_uv(self, kind: str, wide_uv: NDArray[Any]) -> NDArray[Any]:
        if kind == "Wide":
            return wide_uv
        cutoff_hz = float(self._value(f"{kind}passFilterCutoffFreqHertz"))
        if kind == "Low":
            return self._low.apply([Butterworth("lowpass", 2, cutoff_hz)], wide_uv)
        return self._high.apply([Butterworth("highpass", 2, cutoff_hz)], wide_uv)

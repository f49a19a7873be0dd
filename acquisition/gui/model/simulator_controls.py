"""Change a simulated rig while it runs, and say in words what was changed."""

from dataclasses import dataclass

from drivers.clock import Clock
from simulator_backend.bench import Bench
from simulator_backend.settings import Faults

_LOST_S = 0.2


@dataclass(frozen=True)
class Switch:
    """A key of the rig's ``[faults]`` table, and the value that shows the fault well."""

    key: str
    label: str
    value: object


SWITCHES = (
    Switch("open_lead", "Open stimulation lead", True),
    Switch("swapped_leads", "Swapped leads", True),
    Switch("channel", "Dead recording channel", "dead"),
    Switch("mains_uv", "Mains hum", 100.0),
    Switch("drift_uv_per_s", "Drift", 100.0),
    Switch("rhythm_uv", "Theta rhythm", 100.0),
    Switch("spikes_per_min", "Spontaneous spikes", 60.0),
    Switch("missing_pulses", "Missing pulses", 0.2),
    Switch("stall_at_s", "Stalled amplifier", None),  # from the moment at which it is switched on
)


class SimulatorControls:
    """Each change replaces one value whole, so it is safe while another thread runs the bench."""

    def __init__(self, bench: Bench, clock: Clock) -> None:
        self._bench, self._clock = bench, clock
        self._changes: dict[str, str] = {}

    def remarks(self) -> list[str]:
        """For a session that begins now, since its manifest has the rig as the file gives it."""
        return [f"Before this session the simulator was changed: {text}." for text in self._changes.copy().values()]

    def excitability(self, site: str) -> float:
        return self._bench.tissues[site].excitability

    def set_excitability(self, site: str, level: float) -> str:
        self._bench.tissues[site].excitability = level
        return self._noted(f"excitability {site}", f"excitability of {site} set to {level:.2f}")

    def inject_ptz(self) -> str:
        self._bench.inject_ptz()
        return self._noted("ptz", "PTZ injected")

    def is_on(self, switch: Switch) -> bool:
        return bool(getattr(self._bench.faults, switch.key) != Faults.model_fields[switch.key].default)

    def flip(self, switch: Switch, on: bool) -> str:
        value = self._clock.now() if switch.value is None else switch.value
        self._set(switch.key, value if on else Faults.model_fields[switch.key].default)
        return self._noted(switch.key, f"fault {switch.label.lower()!r} {'on' if on else 'off'}")

    def lose_samples(self) -> str:
        self._set("gap_s", _LOST_S)
        self._set("gaps_at_s", [*self._bench.faults.gaps_at_s, self._clock.now()])
        return f"{1000 * _LOST_S:g} ms of samples dropped"

    def _set(self, key: str, value: object) -> None:
        self._bench.faults = self._bench.faults.model_copy(update={key: value})

    def _noted(self, key: str, text: str) -> str:
        self._changes[key] = text
        return text

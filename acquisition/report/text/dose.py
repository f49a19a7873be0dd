"""A dose in words."""

from acquisition.support.words import counted
from protocols.history import Row


def dose_text(dose: Row) -> str:
    trains, epochs = dose["trains"], dose["dc_epochs"]
    parts = [f"{counted(dose['pulses'], 'pulse')} in {counted(trains, 'train')}"] if trains else []
    parts += [f"{dose['dc_s']:.4g} s of direct current in {counted(epochs, 'epoch')}"] if epochs else []
    if not parts:
        return "none"
    return f"{' and '.join(parts)}, up to {dose['max_current_ua']:.4g} µA, {dose['charge_uc']:.4g} µC in all"

"""Numbers, doses and tables as text."""

from dataclasses import dataclass

from protocols.history import Row


@dataclass(frozen=True)
class TextTable:
    title: str
    heads: list[str]
    rows: list[list[str]]


def number(value: float | None, style: str = "z.2f") -> str:
    return "–" if value is None else format(value, style)


def counted(count: int, thing: str) -> str:
    return f"{count} {thing}" + "s" * (count != 1)


def p_text(p_value: float | None) -> str:
    return "<0.0001" if p_value is not None and p_value < 1e-4 else number(p_value, ".2g")


def duration(seconds: float) -> str:
    hours, rest = divmod(round(seconds), 3600)
    return f"{hours}:{rest // 60:02}:{rest % 60:02}"


def with_interval(value: float | None, interval: list[float] | None) -> str:
    return number(value) + (f" ({interval[0]:z.2f} to {interval[1]:z.2f})" if interval else "")


def percent(change: float | None) -> str:
    return "–" if change is None else f"{change:+z.0f} %"


def dose_text(dose: Row) -> str:
    trains, epochs = dose["trains"], dose["dc_epochs"]
    parts = [f"{counted(dose['pulses'], 'pulse')} in {counted(trains, 'train')}"] if trains else []
    parts += [f"{dose['dc_s']:.4g} s of direct current in {counted(epochs, 'epoch')}"] if epochs else []
    if not parts:
        return "none"
    return f"{' and '.join(parts)}, up to {dose['max_current_ua']:.4g} µA, {dose['charge_uc']:.4g} µC in all"

"""The one way to word a length of time, and the choices of its unit."""

from __future__ import annotations

from frap_torch.base.words import significant

MINUTE, HOUR, DAY = 60, 3600, 86_400
SECONDS = {"second": 1, "minute": MINUTE, "hour": HOUR, "day": DAY, "year": 365.25 * DAY}
SYMBOLS = {"second": "s", "minute": "min", "hour": "h"}


def amount(count: float, unit: str, *, short: bool = False, digits: int = 6, decimals: int | None = None) -> str:
    """Such as "1 minute", "1,200 intervals" or, `short`, "90 min", to so many `digits` or `decimals`."""
    text = significant(count, digits) if decimals is None else f"{count:,.{decimals}f}"
    if short and unit in SYMBOLS:
        return f"{text.replace(',', '')} {SYMBOLS[unit]}"  # as the options take it
    return f"{text} {unit}{'' if text == '1' else 's'}"


def whole_unit(seconds: float | None, largest: str = "day") -> tuple[str, float]:
    """The largest unit in which an interval of so many seconds is a whole number, and that number."""
    if seconds is None:
        return "interval", 1
    whole = [unit for unit, size in SECONDS.items() if size <= SECONDS[largest] and seconds % size == 0]
    unit = whole[-1] if whole else "second"
    return unit, seconds / SECONDS[unit]


def rough_unit(intervals: float, seconds: float | None) -> tuple[str, float]:
    """The unit in which to tell about so many intervals of so many `seconds`, and the intervals in one of it."""
    if seconds is None:
        return "interval", 1.0
    unit = ["second", *(name for name, size in SECONDS.items() if size <= max(seconds, intervals * seconds / 2))][-1]
    return unit, SECONDS[unit] / seconds


def duration(intervals: float, seconds: float | None, digits: int = 2) -> str:
    """About so many intervals, in minutes, hours or days if their length in `seconds` is known."""
    unit, size = rough_unit(intervals, seconds)
    return amount(intervals / size, unit, digits=digits)


def exact_duration(intervals: float, seconds: float | None) -> str:
    """The same without rounding, in the unit of one interval."""
    unit, size = whole_unit(seconds or None)
    return amount(intervals * size, unit)

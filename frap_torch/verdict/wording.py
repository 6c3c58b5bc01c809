"""The sentences beside a verdict. None takes H alone for long memory."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

from frap_torch.base.durations import duration
from frap_torch.base.words import significant
from frap_torch.verdict.description import SCALES
from frap_torch.verdict.planning import MULTIPLES
from frap_torch.verdict.rule import (
    AGAINST_LONG,
    FOR_LONG,
    LEAST_EVENTS,
    LEAST_STRETCHES,
    LONG,
    NOT_LONG,
    MemoryEvidence,
)
from frap_torch.verdict.weighing.batch import SHORTEST_WINDOW
from frap_torch.verdict.weighing.pattern import LEAST_REPLICATES

LARGEST_FACTOR = 1e6  # that is worth stating
MIMICKED = 100.0  # up to this Bayes factor, three time scales have passed for a power law in simulations


def factor_text(value: float) -> str:
    """A Bayes factor."""
    if value > LARGEST_FACTOR:
        return f"over {LARGEST_FACTOR:,.0f}"
    return f"under {significant(1 / LARGEST_FACTOR)}" if value < 1 / LARGEST_FACTOR else significant(value)


def too_few(events: int, silences: int) -> str:
    """Why a series was not scanned."""
    count, kind = (events, "with an event") if events < LEAST_EVENTS else (silences, "without an event")
    return f"It has {duration(count, None)} {kind}, and at least {LEAST_EVENTS} are needed."


def stated_factor(factor: float, covariates: Sequence[str]) -> str:
    """The start of a reason."""
    left = f" in what {', '.join(covariates)} leave{'s' * (len(covariates) == 1)}" if covariates else ""
    return f"The Bayes factor for long memory{left} is {factor_text(factor)}"


def reason(evidence: MemoryEvidence, replicates: int, seconds: float | None, covariates: Sequence[str] = ()) -> str:
    """Why a series with enough events has its verdict."""
    if math.isnan(evidence.bayes_factor):
        return (
            f"Nothing is left to weigh: the replicates differ in under {SHORTEST_WINDOW} of their intervals. Use "
            "longer windows, and check the events' times."
        )
    if evidence.cycle == 2:
        return "Alternation is neither long nor short memory, so the Bayes factor does not count. Try longer intervals."
    if evidence.cycle is not None:
        return (
            "A cycle is neither long nor short memory, so the Bayes factor does not count. If it is the day or the "
            "year, make each of those a replicate. Or give its cause as a covariate."
        )
    if not evidence.described:
        return (
            f"No model describes these events: the best has a chi-square of {significant(evidence.misfit)} per band. "
            "So the Bayes factor does not count. Common causes are very few events, bouts of regular length, and "
            "unrecorded time that was read as silence."
        )
    factor = stated_factor(evidence.bayes_factor, covariates)
    if evidence.verdict == LONG:
        few = " With so few replicates, a rough trend could also cause that." * (replicates < LEAST_REPLICATES)
        mimic = " Scales that are spaced like a power law can give as much, and longer windows would tell them apart."
        doubt = mimic * (evidence.bayes_factor < MIMICKED)
        return f"{factor}, against short memory with up to three time scales.{doubt}{few}"
    if evidence.verdict == NOT_LONG:
        return f"{factor}, which is evidence against it."
    if evidence.bayes_factor <= AGAINST_LONG:
        return (
            f"{factor}, but that rests on too little for a no: {evidence.stretches:.0f} separate stretches of the "
            f"record, where {LEAST_STRETCHES} are needed."
        )
    lean = " The data lean toward long memory." if evidence.bayes_factor >= 1 / AGAINST_LONG else ""
    if evidence.bayes_factor >= FOR_LONG:
        lean += " But the window spans so few time scales that three short ones can give as much."
    return f"{factor}: a yes needs {significant(evidence.needed)}, and a no 1/{1 / AGAINST_LONG:g}.{lean}"


def shown(row: Mapping[str, Any], length: int, seconds: float | None, dated: bool) -> str:
    """What a row of a scan's table says of the dependence, the time pattern, the runs and the replicates."""
    parts = [dependence(row, length, seconds)]
    if row["pattern_moves"]:
        parts.append(f"The time pattern changes its shape {'with the date' if dated else 'along the replicates'}.")
    if (worth := row.get("effective_replicates", math.inf)) < row["replicates"] / 1.2:
        parts.append(
            f"The sites move together, so the {row['replicates']:,} replicates count as about {significant(worth)}."
        )
    if not math.isnan(row["mean_run"]):
        gap, gaps = row["mean_gap_when_present"], ""
        if not math.isnan(gap):
            gaps = f", and the gaps between those of one replicate {duration(gap, seconds)}"
        parts.append(f"Runs of events last {duration(row['mean_run'], seconds)} on average{gaps}.")
    return " ".join(filter(None, [*parts, rates(row)]))


def rates(row: Mapping[str, Any]) -> str:
    """How the replicates differ, if there are several."""
    if row["replicates"] <= 1:
        return ""
    if not row["observed_busy_rate"]:
        return "Nine replicates in ten have no event."
    quiet, busy = (f"{significant(100 * row[f'observed_{name}_rate'])}%" for name in ("quiet", "busy"))
    return f"Events fill {quiet} of a quiet replicate and {busy} of a busy one."


def dependence(row: Mapping[str, Any], length: int, seconds: float | None) -> str:
    """What is special about the shortest lags, and then the rest."""
    first, then = _shortest_lags(row, seconds), _dependence(row, length, seconds)
    if "time_scales" not in row:
        return f"{first} {then}".strip() if row.get("rest", 0) > 0 else then
    return f"{first} Beyond that, {then[0].lower()}{then[1:]}" if first else then


def time_scale_text(intervals: float, seconds: float | None) -> str:
    """A time scale, to as many digits as a scan can tell."""
    return duration(intervals, seconds, 1 + (intervals >= 10))


def _shortest_lags(row: Mapping[str, Any], seconds: float | None) -> str:
    if row.get("rest", 0) > 0:
        return f"After an event, another is less likely for about {duration(row['rest'], seconds)}."
    if row.get("set_aside", 0) > 0:
        return f"Changes within about {duration(row['set_aside'], seconds)} follow no model, and were set aside."
    return "Events spill into the next interval." if row["straddles"] else ""


def _dependence(row: Mapping[str, Any], length: int, seconds: float | None) -> str:
    if row.get("cycle") == 2:
        return "Events alternate: one makes the next interval less likely to have one."
    if row.get("cycle", 0) > 0:
        return f"Events come in a cycle of about {duration(row['cycle'], seconds, 3 if row['cycle'] > 100 else 2)}."
    if "time_scales" not in row:
        return ""
    if row["time_scales"] == 0 and row["verdict"] != LONG:
        return "Given how busy a replicate is, its intervals show no clear dependence."
    if row["verdict"] == LONG:
        hurst = "{hurst_if_long:.2f} ({hurst_if_long_lower:.2f} to {hurst_if_long_upper:.2f})".format(**row)
        start = f"Dependence fades as a power of the lag, with H = {hurst}"
    else:
        *others, last = [time_scale_text(row[name], seconds) for name in SCALES[: row["time_scales"]]]
        count = ("one time scale", "two time scales", "three time scales")[len(others)]
        start = f"Dependence needs {count}, of about {', '.join(others)}{' and ' * bool(others)}{last}"
    if not (reach := row["dependence_reach"]):
        return f"{start}, and is faint even between neighbouring intervals."
    far = "the whole window" if reach >= length - 1 else f"about {duration(reach, seconds)}"
    given = "Given how busy a replicate is, it" if row["replicates"] > 1 else "It"
    return f"{start}. {given} reaches over {far}."


def outlook(needed: float, replicates: int) -> str:
    """What more replicates would do, if that was estimated."""
    if math.isnan(needed):
        return ""
    if math.isinf(needed):
        many = f"{MULTIPLES[-1] * replicates:,.0f} replicates like these"
        return f"Even {many} would probably not settle it, but longer windows may."
    return f"About {needed:,.0f} replicates in all would give an even chance of settling it."

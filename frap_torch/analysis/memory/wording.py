"""The sentences beside a verdict. None takes H alone for long memory."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from frap_torch.analysis.memory.layers import FAINT
from frap_torch.analysis.memory.planning import MULTIPLES
from frap_torch.analysis.memory.verdict import (
    AGAINST_LONG,
    FOR_LONG,
    LAG,
    LEAST_EVENTS,
    LONG,
    NEGLIGIBLE,
    NOT_LONG,
    SURE,
    Weighing,
)

NOTABLE = 0.1  # a layer with a smaller mean share is not described
WEAK = f"the long layer's correlation at lag {LAG} is under {NEGLIGIBLE} with {SURE:.0%} probability"


def factor_text(value: float, kind: str) -> str:
    """A Bayes factor to two digits, or the bound on it."""
    start = {"lower bound": "at least ", "upper bound": "at most "}.get(kind, "")
    return f"{start}{float(f'{value:.2g}'):,.10g}"


def counted(count: float, noun: str) -> str:
    """A number of things."""
    return f"{count:,.0f} {noun}{'' if round(count) == 1 else 's'}"


def too_few(events: int, recorded: int) -> str:
    """Why a series was not fitted."""
    count, kind = (events, "with an event") if events < LEAST_EVENTS else (recorded - events, "without an event")
    return f"It has {counted(count, 'interval')} {kind}, and at least {LEAST_EVENTS} are needed."


def reason(weighing: Weighing, *, testable: bool, partial: bool) -> str:
    """Why a fitted series has its verdict."""
    factor = f"The Bayes factor for long memory is {factor_text(weighing.factor, weighing.kind)}"
    more = "The run was interrupted." if partial else "Raise draws and warmup."
    if weighing.verdict == LONG:
        return f"{factor}, with every kind of short memory in the model allowed for." + (
            f" It is faint, though: {WEAK}." if weighing.negligible else ""
        )
    if weighing.verdict == NOT_LONG:
        return f"{factor}, which is evidence against it." if weighing.against else f"Any long memory is faint: {WEAK}."
    if not (weighing.mixed and weighing.converged):
        return f"The chains have not converged. {more}"
    if not testable:
        return "The prior on H leaves no Bayes factor. Use one that allows H = 0.5 and gives H > 0.5 at least 20%."
    if weighing.kind != "estimate" or weighing.factor >= FOR_LONG:
        return f"{factor}, but within its Monte Carlo error it may lie on either side of a threshold. {more}"
    lean = " The data lean toward long memory." if weighing.factor >= 1 / AGAINST_LONG else ""
    return f"{factor}: a yes needs {FOR_LONG:g}, and a no 1/{1 / AGAINST_LONG:g}.{lean}"


def shown(row: Mapping[str, Any], length: int) -> str:
    """What a row of the table says of the replicates, the bouts and the reach of dependence."""
    if row["replicates"] == 1:
        parts = ["A single replicate cannot show how replicates differ."]
    else:
        rates = f"{row['quiet_rate']:.1%} of intervals in a quiet one and {row['busy_rate']:.1%} in a busy one"
        differ = row["level_share"] >= NOTABLE
        parts = [f"Replicates differ: events fill {rates}." if differ else "Replicates are about equally busy."]
        if row["curve_share"] >= NOTABLE:
            parts.append("The time pattern varies between replicates.")
    if row["reach"] == 0:
        return " ".join([*parts, f"Beyond that, even neighbouring intervals are hardly dependent (under {FAINT})."])
    if row["short_share"] >= NOTABLE:
        time = "an interval or less" if row["short_time"] < 1.5 else f"about {counted(row['short_time'], 'interval')}"
        parts.append(f"Bouts fade over {time}.")
    far = "the whole window" if row["reach"] >= length - 1 else f"about {counted(row['reach'], 'interval')}"
    return " ".join([*parts, f"Dependence within a replicate reaches over {far}."])


def outlook(needed: float, replicates: int) -> str:
    """What more replicates would do, if that was estimated."""
    if math.isnan(needed):
        return ""
    if math.isinf(needed):
        return f"Even {MULTIPLES[-1] * replicates:,.0f} replicates like these would probably not settle it."
    return f"About {needed:,.0f} replicates in all would give an even chance of settling it."

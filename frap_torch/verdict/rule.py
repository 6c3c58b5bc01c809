"""The rule that turns the evidence on one series into a verdict."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

LONG, NOT_LONG, CANNOT_TELL, TOO_FEW = VERDICTS = ("long", "not long", "cannot tell", "too few events")
LEAST_EVENTS = 10  # and as many intervals without one
FOR_LONG, AGAINST_LONG = 10.0, 1 / 3  # Bayes factors
CROWDING, FEWEST_REPLICATES, WHOLE_WINDOWS = 4, 100, 30  # `scripts/check_scan threshold` sets the first
LEAST_STRETCHES = 100
MISFIT = 3.0


def has_enough_events(values: np.ndarray) -> np.ndarray:
    """Whether each series in (..., replicate, interval) can be assessed."""
    return np.minimum((values == 0).sum((-2, -1)), (values == 1).sum((-2, -1))) >= LEAST_EVENTS


def factor_needed(span: float, replicates: float) -> float:
    """The Bayes factor for a yes, to two digits. `span` is the window over the shortest lag that was weighed.

    Within a short window, three time scales can follow a power law to a few per cent. Each further replicate then
    adds to the Bayes factor of the simpler model, but shows no longer lag. So the threshold rises with the replicates
    for each unit of span. Too few replicates leave the slowest bands vague, which shortens the span.
    """
    span *= min(1, replicates / WHOLE_WINDOWS)
    return float(f"{FOR_LONG * max(1, CROWDING * max(replicates, FEWEST_REPLICATES) / span):.2g}")


@dataclass(frozen=True)
class MemoryEvidence:
    """All that the verdict rests on. The default is no evidence at all."""

    bayes_factor: float = math.nan  # for long memory
    misfit: float = math.nan  # the best model's chi-square per band
    stretches: float = math.nan  # that hold an event, each as long as the best rival's correlation time
    cycle: float | None = None  # the period of any that the events show, in intervals
    needed: float = FOR_LONG  # the Bayes factor for a yes

    @property
    def described(self) -> bool:
        """Whether some model describes the events, without which a Bayes factor means nothing."""
        return self.cycle is None and self.misfit < MISFIT

    @property
    def verdict(self) -> str:
        """One of the first three `VERDICTS`."""
        if not self.described:
            return CANNOT_TELL
        if self.bayes_factor >= self.needed:
            return LONG
        return NOT_LONG if self.bayes_factor <= AGAINST_LONG and self.stretches >= LEAST_STRETCHES else CANNOT_TELL

"""Which survey would settle the question: surveys are simulated from a series' own fits, and scanned again."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np
import torch

from frap_torch.verdict.rule import CANNOT_TELL, LONG, NOT_LONG, TOO_FEW, VERDICTS, has_enough_events
from frap_torch.verdict.weighing.batch import COARSE, batch_size, weigh
from frap_torch.verdict.weighing.posterior import IS_LONG, Particles, Posterior
from frap_torch.verdict.weighing.residuals import Series, residuals_of
from frap_torch.verdict.weighing.scatter import simulated_events

SIMULATIONS = 24  # half of them with long memory
MULTIPLES = (1.5, 2, 3, 4, 6, 8)  # of the replicates so far
LIKELY = 0.5
CHANCES = [*VERDICTS, "settled", "long_if_long", "not_long_if_short"]


@dataclass(frozen=True)
class Planner:
    """For one series, whose covariates it leaves out: the fits are of what they leave."""

    series: Series
    posterior: Posterior
    seed: int
    device: torch.device

    def chances(self, replicates: int, length: int, simulations: int) -> dict[str, float]:
        """The `CHANCES` of a new survey. Each side's truths count by its probability, from even odds."""
        random, each = np.random.default_rng([self.seed, replicates, length]), simulations // 2
        truths = [one for side in (IS_LONG, ~IS_LONG) for one in self.posterior.truths(each, side)]
        surveys, verdicts = self._surveys(truths, replicates, length, random), []
        while batch := list(islice(surveys, batch_size(replicates * length, self.device, COARSE))):
            enough = [one for one in batch if has_enough_events(one.events)]
            weighed = iter(weigh(enough, COARSE, self.seed, self.device))
            for one in batch:
                if not has_enough_events(one.events):
                    verdicts.append(TOO_FEW)
                else:
                    verdicts.append(CANNOT_TELL if (found := next(weighed)) is None else found.evidence.verdict)
        shares = (np.reshape(verdicts, (2, each, 1)) == np.array(VERDICTS)).mean(1)
        long = float(self.posterior.weights()[IS_LONG].sum())
        if_long, if_short = (dict(zip(VERDICTS, side.tolist(), strict=True)) for side in shares)
        both = {verdict: long * if_long[verdict] + (1 - long) * if_short[verdict] for verdict in VERDICTS}
        return dict(
            zip(CHANCES, [*both.values(), both[LONG] + both[NOT_LONG], if_long[LONG], if_short[NOT_LONG]], strict=True)
        )

    def replicates_needed(self) -> float:
        """The least of the `MULTIPLES` at which a verdict is `LIKELY`, as a total, or infinity if the last fails."""
        count, length = int((~np.isnan(self.series.events)).any(1).sum()), self.series.events.shape[1]
        totals = [math.ceil(multiple * count) for multiple in MULTIPLES]

        def settles(total: int) -> bool:
            return self.chances(total, length, SIMULATIONS)["settled"] >= LIKELY

        return totals[bisect_left(totals, True, hi=len(totals) - 1, key=settles)] if settles(totals[-1]) else math.inf

    def _surveys(
        self, truths: list[Particles], replicates: int, length: int, random: np.random.Generator
    ) -> Iterator[Series]:
        """The recorded replicates take turns to lend their site, date and gaps. Patterns stretch, and gaps repeat."""
        events, known = self.series.events, residuals_of(self.series)
        (count, had), step = known.values.shape, known.step
        columns, rows = max(1, round(had * length / events.shape[1])), np.arange(replicates) * count // replicates
        probit = known.probit[rows][:, (2 * np.arange(columns) + 1) * had // (2 * columns)].astype(np.float32)
        recorded = known.recorded[rows][:, np.arange(columns) % had]
        lent = np.flatnonzero((~np.isnan(events)).any(1))[rows]
        sites, days = (None if one is None else one[lent] for one in (self.series.sites, self.series.days))
        for truth in truths:
            made = np.full((replicates, columns * step), np.nan, np.float32)
            drawn = simulated_events(probit, truth.mean_correlation(columns * step), step, random)
            made[:, ::step] = np.where(recorded, drawn, np.nan)
            yield Series(made, sites, days=days)

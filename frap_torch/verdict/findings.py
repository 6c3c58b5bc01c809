"""All that a scan shows, as plain tables. They are made once, and stored as they are."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from frap_torch.verdict.weighing.posterior import Posterior

REVISION = 2  # of the method. Raise it when verdicts change, and earlier scans advise scanning again.
ADVICE = (
    "This scan was made by an earlier method, and shows what that found. Its verdicts can be wrong, most of all where "
    "the time pattern moves with the date. Scan the events again."
)


@dataclass(frozen=True, eq=False)
class Findings:
    """The tables have the series as their index."""

    table: pd.DataFrame
    bands: pd.DataFrame  # a row for each band of each series that was weighed
    variances: pd.DataFrame  # a row for each series that the models describe
    method: str  # in words, for a paper
    posteriors: Mapping[str, Posterior]  # of the series that were weighed, to plan from
    sites: np.ndarray | None  # (series, replicate): the labels of those that share a time pattern
    covariates: tuple[str, ...]  # that were taken off
    checksums: Mapping[str, str]  # of each series' input. The first revision has none.
    revision: int = REVISION
    needed: dict[str, float] = field(default_factory=dict)  # the replicates, as far as they have been worked out

    @property
    def outdated(self) -> bool:
        """Whether a new scan could give other verdicts."""
        return self.revision < REVISION

    @property
    def weighed(self) -> list[str]:
        """The series that have band powers, the busiest first."""
        events = self.table["events"][self.bands.index.unique()]
        return list(events.sort_values(ascending=False, kind="stable").index)

    @property
    def plannable(self) -> list[str]:
        """The series that the models describe."""
        return [name for name in self.posteriors if name in self.variances.index]

    def bands_of(self, name: str) -> pd.DataFrame:
        """By the band's number."""
        return self.bands.loc[[name]].reset_index(drop=True)

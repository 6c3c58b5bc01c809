"""What a fit says of the recorded days: its tables, and its findings in words."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from frap_torch.analysis.activity.summary import SHARE, Activity, activity_of
from frap_torch.analysis.memory.assessment import Assessment
from frap_torch.events.series import series_labels
from frap_torch.report.activity.words import activity_findings
from frap_torch.report.effects.sections import Effects, effect_findings
from frap_torch.report.page import Text
from frap_torch.results.fit import Fit

SUMMARY, EFFECTS, RESPONSES = "summary.csv", "effects.csv", "responses.csv"
ACTIVITY = {
    "rate_by_date.csv": "by_date",
    "season_dates.csv": "dates",
    "rate_by_time.csv": "by_time",
    "peak_times.csv": "times",
    "rate_by_date_and_time.csv": "by_date_and_time",
    "times_by_date.csv": "times_by_date",
    "rate_by_year.csv": "by_year",
    "site_contrasts.csv": "contrasts",
    RESPONSES: "responses",
    "optima.csv": "optima",
}


def table_names(effects: bool) -> list[str]:
    """Every file that `Described.tables` may hold, for a fit with or without covariates and groups."""
    return [name for name in (SUMMARY, EFFECTS, *ACTIVITY) if effects or name not in (EFFECTS, RESPONSES)]


@dataclass(frozen=True)
class Described:
    """A fit, and any assessment that was made beside it."""

    fit: Fit
    memory: Assessment | None = None
    onset_share: float = SHARE
    choice: str = ""  # how a mixed fit's number of profiles compares with the others that were tried

    @property
    def source(self) -> Fit:
        """The assessment's fit if there is one, because its intervals allow for replicates that differ by chance."""
        return self.fit if self.memory is None or self.memory.fit is None else self.memory.fit

    @cached_property
    def activity(self) -> Activity:
        """The rates by date, time and covariate."""
        return activity_of(self.source, self.onset_share)

    @cached_property
    def effects(self) -> Effects | None:
        """None without covariates or groups."""
        return Effects(self.source) if self.source.predictors else None

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Those that have rows, by the name of their file. The summary is of `fit`, and the others of `source`."""
        tables = {SUMMARY: _summary(self.fit)} | (
            {} if self.effects is None else {EFFECTS: self.effects.table.assign(**_approximate(self.source))}
        )
        found = {name: getattr(self.activity, part) for name, part in ACTIVITY.items()}
        marks = {"noise": self.source.model.noise} | _approximate(self.source)
        return tables | {name: rounded(table).assign(**marks) for name, table in found.items() if len(table)}

    def findings(self) -> list[Text]:
        """Which mixed fit it is, the timing of the events, and then the effects."""
        count, which = self.fit.model.profiles, list[Text]()
        if count is not None:
            which = [
                Text(
                    "", f"The mixed fit here has K = {count} profile{'s' * (count > 1)}. {self.choice}".strip(), "plain"
                )
            ]
        return which + activity_findings(self.activity) + effect_findings(self.effects)


def rounded(table: pd.DataFrame) -> pd.DataFrame:
    """With the rates to six decimals, which is far below their Monte Carlo error."""
    rates = [
        name
        for name in table
        if name in ("observed", "expected", "rate") or name.startswith(("peak_rate", "present_", "rate_"))
    ]
    rates += ["lower", "upper"] * ("rate" in table and "landmark" not in table)
    return table.astype(dict.fromkeys(rates, float)).round(dict.fromkeys(rates, 6))


def _approximate(fit: Fit) -> dict[str, Any]:
    return {} if fit.record.exact else {"approximate": True}


def _summary(fit: Fit) -> pd.DataFrame:
    table, labels = fit.summary(), series_labels(fit.events)
    if "series" not in table.index.names:
        return table.assign(**labels.iloc[0].to_dict()) if len(labels) == 1 else table
    own = labels.reindex(table.index.get_level_values("series"), fill_value="")
    return table.assign(species=own["species"].to_numpy(), site=own["site"].to_numpy())

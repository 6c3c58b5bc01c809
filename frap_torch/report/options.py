"""The options of a report, checked."""

from __future__ import annotations

from dataclasses import dataclass

from frap_torch.analysis.activity.summary import SHARE, checked_share
from frap_torch.analysis.checks.predictive import FEWEST_DRAWS
from frap_torch.base.errors import FrapError
from frap_torch.base.options import whole_number

FORMATS = ("svg", "pdf")  # of the figures' own files


@dataclass(kw_only=True)
class ReportOptions:
    """What the report holds. conf/reporting/default.yaml describes the fields."""

    html: bool = True
    title: str | None = None
    panels: int | None = 20
    predictive_draws: int = 400
    mmpp_states: int | None = 2
    exploration: bool = True
    calibration: bool = False
    compare_noise: bool = False
    onset_share: float = SHARE
    figures: str | None = None

    def __post_init__(self) -> None:
        for name in ("html", "exploration", "calibration", "compare_noise"):
            if not isinstance(getattr(self, name), bool):
                raise FrapError(f"report.{name} must be true or false, not {getattr(self, name)!r}.")
        self.onset_share = checked_share("report.onset_share", self.onset_share)
        if self.figures not in (None, *FORMATS):
            raise FrapError(f"report.figures must be {' or '.join(FORMATS)}, or null for none, not {self.figures!r}.")
        self.predictive_draws = whole_number("report.predictive_draws", self.predictive_draws, FEWEST_DRAWS)
        if self.panels is not None:
            self.panels = whole_number("report.panels", self.panels, 0)
        if self.mmpp_states is not None:
            self.mmpp_states = whole_number("report.mmpp_states", self.mmpp_states, 1)

"""The record of a fast fit."""

from __future__ import annotations

import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import xarray as xr

from frap_torch.events.series import series_labels
from frap_torch.results.record import NOISE, RATES, IndependentRecord

LEAST_POINTS = 100  # that the importance weights must be worth
# Where `scripts/check_fast` finds it outside its bounds.
FEWEST_REPLICATES, FEW_REPLICATES, RARE = 5, 20, 0.15
LARGE_CORRECTION, USUAL_HURST = 3.0, (0.3, 0.95)
CLOSE_NOISES = ("fgn", "layered", "ar1", "independent")
DESCRIPTION = (
    "The posterior was approximated by expectation propagation (Minka 2001), with a correction for pairs of intervals "
    "(Opper, Paquet and Winther 2013). The noise's parameters and the scales of the mean were drawn by importance "
    "sampling. The checks were that the sweeps settled, and that the importance weights were worth at least "
    f"{LEAST_POINTS} points."
)


@dataclass(frozen=True)
class FastRecord(IndependentRecord):
    """Its checks are `sweeps`, if they `settled`, the weights' `effective_points`, and the noise's `correction`."""

    kind = "fast"
    references = (
        "Minka, T. (2001). Expectation propagation for approximate Bayesian inference. Proceedings of the 17th "
        "Conference on Uncertainty in Artificial Intelligence, 362-369.",
        "Opper, M., Paquet, U. and Winther, O. (2013). Perturbative corrections for approximate inference in Gaussian "
        "latent variable models. Journal of Machine Learning Research 14, 2857-2898.",
    )
    passed, failed = "the approximate fit passed its checks", "The approximate fit failed its checks"
    doubt = "This comes from an approximate fit that failed its checks: see fit.diagnostics(). Fit with method=exact."
    retry = "method=exact"

    @classmethod
    def of(cls, events: xr.DataArray, *columns: Sequence[float]) -> Self:
        """From those checks of each of the events' series, in that order."""
        labels = series_labels(events)
        checks = {
            name: {
                "sweeps": int(count),
                "settled": done,
                "effective_points": round(worth),
                "correction": round(shift, 2),
                "converged": done and worth >= LEAST_POINTS,
            }
            for name, count, done, worth, shift in zip(labels.index, *columns, strict=True)
        }
        failed, command, call = [name for name, row in checks.items() if not row["converged"]], "", ""
        if 0 < len(failed) < len(checks):
            species = ",".join(dict.fromkeys(labels["species"][name] or name for name in failed))
            command, call = " " + shlex.quote(f"data.series=[{species}]"), f".sel(series={failed})"
        mend = (
            f"Run the same command with method=exact{command} and another out, or in Python fit events{call} with "
            'method="exact".'
        )
        return cls("expectation propagation", DESCRIPTION, False, checks, mend)

    def rough(self, series: str, noise: str, events: xr.DataArray, posterior: xr.Dataset) -> dict[str, str]:
        hits, silences = ((events.to_numpy() == outcome).sum(1) for outcome in (1, 0))
        telling, rare = (hits * silences > 0).sum(), min(hits.sum(), silences.sum()) < RARE * (hits + silences).sum()
        extreme = rare and "hurst" in posterior and not USUAL_HURST[0] < posterior["hurst"].mean() < USUAL_HURST[1]
        doubts = {
            RATES: extreme or telling < (FEW_REPLICATES if rare else FEWEST_REPLICATES),
            NOISE: extreme
            or noise not in CLOSE_NOISES
            or self.checks.get(series, {}).get("correction", 0) > LARGE_CORRECTION,
        }
        return {kind: "rough under method=fast, and may be a quarter too narrow" for kind in doubts if doubts[kind]}

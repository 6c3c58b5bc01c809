"""What the layered posterior of one series says of each layer."""

from __future__ import annotations

import numpy as np
import torch
import xarray as xr
from scipy.special import ndtr, ndtri

from frap_torch.model.noise.layered import LAYERS, LayeredNoise
from frap_torch.verdict.description import FAINT

BUSY = 0.9  # the quantile of a busy replicate's level, and one less that of a quiet one's


class Layers:
    """The draws of one series, with the chains one after another."""

    def __init__(self, posterior: xr.Dataset) -> None:
        self.posterior, self.length = posterior, posterior.sizes["interval"]
        self._noise = LayeredNoise(self.length)
        columns = [posterior[name].to_numpy().ravel() for name in self._noise.variables()]
        self._values = torch.from_numpy(np.stack(columns, -1).astype(np.float64))
        self.hurst = posterior["hurst"].to_numpy().ravel().astype(np.float64)

    def at(self, lags: np.ndarray) -> np.ndarray:
        """What each of `LAYERS` adds to the correlation, as (draw, layer, lag). At lag 0 that is its share."""
        return self._noise.layers(self._values, self._values.new_tensor(lags)).numpy()

    def long_correlation(self, lag: int) -> np.ndarray:
        """The long layer's part of the correlation, as (chain, draw)."""
        return self.at(np.array([lag]))[:, LAYERS.index("long"), 0].reshape(self.posterior.sizes["chain"], -1)

    def lags(self, most: int) -> np.ndarray:
        """Whole lags from 1 to the longest, about evenly spaced in their logs."""
        return np.unique(np.geomspace(1, self.length - 1, most).round().astype(int))

    def shares(self) -> dict[str, float]:
        """Each layer's mean share of the variance."""
        return dict(zip(LAYERS, self.at(np.zeros(1))[..., 0].mean(0).tolist(), strict=True))

    def reach(self) -> int:
        """The posterior median of the last lag at which the short and long layers keep a correlation of `FAINT`."""
        lags = self.lags(100)
        within = self.at(lags)[:, [LAYERS.index("short"), LAYERS.index("long")]].sum(1)
        return int(np.quantile(((within >= FAINT) * lags).max(1), 0.5, method="lower"))

    def trend(self) -> np.ndarray:
        """The probit of the mean event probability in each interval."""
        return ndtri(self.posterior["prob"].mean(("chain", "draw")).to_numpy().astype(np.float64).clip(1e-6, 1 - 1e-6))

    def rates(self) -> tuple[float, float]:
        """The event rates of a quiet and of a busy replicate, from the level's median share."""
        level, trend = float(self.posterior["level_share"].median()), self.trend()
        shift = ndtri(BUSY) * np.sqrt(level)
        quiet, busy = (float(ndtr((trend + side * shift) / np.sqrt(1 - level)).mean()) for side in (-1, 1))
        return quiet, busy

"""Print the mean and sd of the classical estimates of H on simulated events: the table in docs/exploration.md."""

import numpy as np
import torch
from scipy.special import ndtri

from frap_torch.analysis.explore.estimators import hurst_estimates
from frap_torch.model.covariance.circulant import draw_noise
from frap_torch.model.noise import get_noise

DATA_SETS, REPLICATES, LENGTH = 100, 10, 180
PEAK = 0.05 + 0.55 * np.exp(-(((np.arange(LENGTH) - 60) / 25) ** 2))
CASES = [  # H, event probability, share unrecorded, label
    (0.5, 0.5, 0, "rate 0.5"),
    (0.5, 0.05, 0, "rate 0.05"),
    (0.5, PEAK, 0, "a peak from 0.05 to 0.6"),
    (0.85, 0.5, 0, "rate 0.5"),
    (0.85, 0.05, 0, "rate 0.05"),
    (0.85, 0.5, 0.1, "rate 0.5, 10% unrecorded at random"),
]

if __name__ == "__main__":
    generator, random = torch.Generator().manual_seed(0), np.random.default_rng(0)
    for hurst, probability, unrecorded, label in CASES:
        noise = draw_noise(
            get_noise("fgn")(LENGTH), torch.full((DATA_SETS, 1), hurst), REPLICATES, LENGTH, generator
        ).numpy()
        events = np.where(random.random(noise.shape) < unrecorded, np.nan, noise < ndtri(probability))
        table = hurst_estimates(events).to_pandas()
        cells = " | ".join(f"{column.mean():.2f} ({column.std():.2f})" for _, column in table.items())
        print(
            f"| {hurst} | {label} | {cells} |", f"{table.isna().sum().sum()} missing" * int(table.isna().any(axis=None))
        )

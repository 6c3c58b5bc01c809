"""One batch of series, from their events to their draws and checks."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import torch
from torch import Tensor

from frap_torch.base.devices import make_generator
from frap_torch.engines.fast.coefficients import Information
from frap_torch.engines.fast.draws import MeanPosterior, noise_sample
from frap_torch.engines.fast.evidence import Evidence, Mended
from frap_torch.engines.fast.probes import Prober, mean_evidence
from frap_torch.engines.fast.settling import RECENTRINGS, scale_slopes, settle
from frap_torch.engines.fast.sweep import Batch, Sweep

# These are also the schema of a checkpoint.
DRAWS = ("noise", "scales", "coefficients")  # (series, draw, ...): the position, the logs, and all terms' side by side
CHECKS = ("sweeps", "settled", "effective_points", "correction")  # (series,)


def fit_batch(batch: Batch, seeds: Sequence[int], count: int, advance: Callable[[], None]) -> dict[str, Tensor]:
    """`DRAWS` and `CHECKS` on the host, with `count` draws. `advance` is called after each sweep."""
    settled, blocks = settle(batch, advance), batch.blocks
    keys = blocks.keys(settled.noise)
    sweep = Sweep(batch, settled.stand_ins, keys, settled.scales)
    sweep.recentre(RECENTRINGS)
    rough = Evidence.of(sweep, settled.noise) if blocks.quantiles.size else None
    curvature, stand_ins = scale_slopes(sweep, settled.scales)[1], sweep.updated()
    del sweep
    prober, total, rows = Prober(batch, stand_ins, keys, settled.scales), batch.layout.total(), []
    (information, pull), evidence = mean_evidence(prober), rough and Mended.of(rough, prober)
    for at, seed in enumerate(seeds):
        random, one = make_generator(seed, batch.signs.device), slice(at, at + 1)
        mean = MeanPosterior(batch, Information(*(x[one] for x in information)), pull[one], settled.scales[at])
        scales, coefficients, effective = mean.draws(curvature[at], count, random)
        noise, shift = scales[:, :0], scales.new_zeros(())
        if evidence:
            own = Mended(*(x[at] for x in evidence))
            sample = noise_sample(batch, own, settled.noise[at], random)
            noise, effective = sample.points[sample.chosen(count, random)[0]], effective.minimum(sample.effective)
            moves, wider = (own.features(blocks.keys(noise), blocks) @ own.response).tensor_split([-1], 1)
            level = (coefficients - coefficients.mean(0)) @ total[at] / prober.still.level_sd[at]
            coefficients += moves + level[:, None] * wider.clamp(-1, 1).expm1() * prober.still.level_move[at]
            shift = own.shift
        draws = [
            x.to(batch.signs.dtype) for x in (blocks.quantiles(noise), batch.layout.quantiles(scales), coefficients)
        ]
        sound = settled.done[at] & draws[-1].isfinite().all()
        rows.append(
            [
                *(x.nan_to_num(0, 0, 0) for x in draws),
                settled.sweeps[at],
                sound,
                effective.nan_to_num(),
                shift.nan_to_num(0, 0),
            ]
        )
    return {name: torch.stack(values).cpu() for name, *values in zip((*DRAWS, *CHECKS), *rows, strict=True)}

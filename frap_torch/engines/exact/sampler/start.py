"""Where the chains start: apart, so that R-hat can show when they fail to meet."""

from __future__ import annotations

import torch
from torch import Tensor

from frap_torch.engines.exact.sampler.adaptation import Tuning
from frap_torch.engines.exact.sampler.randomness import Random
from frap_torch.engines.exact.sampler.state import Data, Model, State


def _spread(low: float, high: float, chains: int, rows: Tensor) -> Tensor:
    """Probability levels (batch,) at evenly spread normal scores, one for each chain of a data set."""
    share = (torch.arange(len(rows), dtype=rows.dtype, device=rows.device) % chains + 0.5) / chains
    return torch.special.ndtr(low + (high - low) * share)


def _noise_start(model: Model, data: Data, chains: int) -> Tensor:
    """Each further parameter is turned round by one chain, so that the starts do not lie on a line."""
    position = model.noise_prior.quantile(_spread(2.0, -1.0, chains, data.rows))
    for index, column in enumerate(position.T):
        column.copy_(column.roll(index))
    return position.contiguous()


def initial_state(model: Model, data: Data, chains: int, random: Random) -> State:
    """Parameters spread over their priors, a flat trend, and latents that agree with the data."""
    batch, series = data.replicates.shape
    kernel = model.kernel_prior.quantile(_spread(*model.trend.starts, chains, data.rows))
    kernel = kernel[:, None].repeat(1, model.profiles, 1)
    precision, logdet = model.trend.precision(kernel)
    exponentials = -random.open_uniform(kernel.new_empty(batch, series, model.profiles)).log()
    levels = _spread(-1.0, 1.0, chains, data.rows)
    priors = model.scale_prior, model.season_prior, *(prior.scale_prior for prior in model.factored)
    scales, season_kernel, *factored_scales = (prior.quantile(levels)[:, None].repeat(1, series, 1) for prior in priors)
    return State(
        residual=(data.sign * random.normal(data.sign).abs()).masked_fill(data.sign_bound < 0, 0),
        mean=torch.zeros_like(data.freedom),
        noise=_noise_start(model, data, chains),
        heading=random.normal(kernel, (batch, len(model.noise.parameters))),
        kernel=kernel,
        coefficients=kernel.new_zeros(batch, model.profiles, precision.shape[-1]),
        weights=exponentials / exponentials.sum(-1, keepdim=True),
        effects=kernel.new_zeros(batch, series, data.design.size if data.design else 0),
        scales=scales,
        season=torch.zeros_like(data.on_date),
        season_kernel=season_kernel,
        factored=kernel.new_zeros(batch, series, sum(basis.size for basis in data.factored)),
        factored_scales=torch.cat([kernel.new_zeros(batch, series, 0), *factored_scales], -1),
        precision=precision,
        logdet=logdet,
    )


def initial_tuning(model: Model, data: Data) -> Tuning:
    """Proposals shaped like the prior, with steps sized by the amount of data."""
    (batch, series), profiles = data.replicates.shape, model.profiles
    centre, sd = model.kernel_prior.centre_and_sd()
    centres, sds = model.noise_prior.centre_and_sd()
    season_centre, season_sd = model.season_prior.centre_and_sd()
    return Tuning(
        noise_step=(8 * (data.rows * data.sign.shape[-1]).rsqrt()).clamp(max=2),
        carry_noise_step=centre.new_full((batch,), 0.3),
        carry_mean_step=centre.new_ones(batch),
        ridge_step=centre.new_full((batch, profiles, profiles), 2 / (series + 2)),
        kernel_centre=centre.repeat(batch, profiles, 1),
        kernel_spread=torch.diag(sd).repeat(batch, profiles, 1, 1),
        kernel_moments=centre.new_zeros(batch, profiles, 3, 3),
        scale_step=centre.new_ones(batch, series, len(model.scale_prior.values)),
        factored_step=centre.new_ones(batch, series, sum(len(one.scale_prior.values) for one in model.factored)),
        search_step=centre.new_full((batch,), 0.5),
        noise_centre=centres.repeat(batch, 1),
        noise_spread=torch.diag(sds).repeat(batch, 1, 1),
        noise_moments=centre.new_zeros(batch, len(centres) + 1, len(centres) + 1),
        season_centre=season_centre.repeat(batch, series, 1),
        season_spread=torch.diag(season_sd).repeat(batch, series, 1, 1),
        season_moments=centre.new_zeros(batch, series, len(season_centre) + 1, len(season_centre) + 1),
        quantile_step=centre.new_full((batch,), 0.35),
        noise_information=centre.new_zeros(batch, 0, 0),
        trend_information=centre.new_zeros(batch, 0, 0),
        patch_centre=centre.new_zeros(batch, 0, 0),
        patch_root=centre.new_zeros(batch, 0, 0),
    )

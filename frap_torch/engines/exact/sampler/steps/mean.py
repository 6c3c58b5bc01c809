"""The step on all unknowns of the latent mean: the order of the moves on its terms."""

from __future__ import annotations

from itertools import permutations

from frap_torch.engines.exact.sampler.adaptation import Clock, Tuning
from frap_torch.engines.exact.sampler.randomness import Random
from frap_torch.engines.exact.sampler.state import Data, Model, State
from frap_torch.engines.exact.sampler.steps import effects, membership, season, trend


def move_mean(
    state: State,
    model: Model,
    data: Data,
    metric: trend.Metric,
    tuning: Tuning,
    clock: Clock,
    random: Random,
    *,
    tries: int,
    only: int | None = None,
    correlation: float = trend.OVERRELAXATION,
) -> None:
    """Draw them given the latents `state.mean + state.residual`, in place. Those two are left to the caller.

    `tries` is the number of new values tried for each kernel; with 0 the kernels and all scales stay. With `only`, the
    one profile's kernel and the Gaussian unknowns but the season move alone, which makes the whole step reversible.
    """
    evidence, whole = trend.gather_evidence(state, data, metric, model), only is None
    design, dated = data.design, model.season if whole else None
    if design or dated:
        levels = effects.gather_levels(state, data, metric)
    found = effects.gather_effects(state, model, design, metric, levels) if design else None
    if dated:
        by_date = season.gather_season(state, data, dated, levels)
        if tries:
            season.update_scales(state, model, dated, by_date, tuning, random)
        found, evidence, given_all = season.integrate_out(state, dated, by_date, levels, found, evidence)
    if found:
        for index, step_size in enumerate(tuning.scale_step.unbind(-1) if tries and whole else ()):
            clock.adapt(step_size, effects.update_scale(state, model, data, found, index, step_size, random))
        evidence, integrated = effects.integrate_out(state, data, found, evidence)
    if tries:
        profiles = range(model.profiles) if only is None else [only]
        moves = [trend.update_kernel(state, model, evidence, profile, tuning, tries, random) for profile in profiles]
        before, conditional = moves[0][0], moves[-1][1]
    else:
        before = conditional = trend.condition(evidence, state.weights, state.precision, state.logdet)
    whitened = trend.whiten(state.coefficients, before)
    for scaled, other in permutations(range(model.profiles if tries and whole else 0), 2):
        step_size = tuning.ridge_step[:, scaled, other]
        conditional, log_ratio = membership.move_along_ridge(
            state, evidence, conditional, (scaled, other), step_size, model.weight_scale, random
        )
        clock.adapt(step_size, log_ratio)
    state.coefficients = trend.draw_coefficients(whitened, conditional, correlation, random).view_as(state.coefficients)
    if model.profiles > 1 and whole:
        membership.update_weights(state, evidence, model.weight_scale, random)
    if design:
        effects.draw_effects(state, integrated, random)
    if dated:
        season.draw_season(state, given_all, random)

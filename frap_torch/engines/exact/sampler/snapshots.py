"""The schema of a snapshot, which is what a checkpoint holds of one batch, and the upgrades from earlier formats.

Every name in a file is spelled out here. To add or rename a field, raise `FORMAT_VERSION`, list the format that it
leaves in `FIELDS`, and give that an upgrade.
"""

from __future__ import annotations

from collections.abc import Collection

import torch
from torch import Tensor

from frap_torch.engines.exact.sampler.state import Model

Snapshot = dict[str, Tensor]
FORMAT_VERSION = 4  # the first of `checkpoint.py` that has this schema
FORMAT = "format"  # an entry that only a snapshot from a file has, until it is upgraded

BY_SERIES = ("effects", "scales", "season", "season_kernel", "factored", "factored_scales")
STATE = (
    *("residual", "mean", "noise", "heading", "kernel", "coefficients", "weights", "precision", "logdet"),
    *BY_SERIES,
)
TUNING = (
    *("noise_step", "carry_noise_step", "carry_mean_step", "ridge_step", "scale_step", "search_step", "quantile_step"),
    *("kernel_centre", "kernel_spread", "kernel_moments", "noise_centre", "noise_spread", "noise_moments"),
    *("season_centre", "season_spread", "season_moments", "factored_step"),
    *("noise_information", "trend_information", "patch_centre", "patch_root"),
)
PACE = (  # each is stored as pace_NAME
    *("reflections", "draw_every", "trend_every", "kernel_every", "quiet_every", "noise_every"),
    *("carry_noise_every", "carry_mean_every", "absence_every", "quantile_every"),
)
RECORDED = ("noise", "kernel", "coefficients", "weights", *BY_SERIES)  # as draws_NAME
COUNTS = ("iteration", "generator", "active", "thin", "stored")

_ALWAYS = (
    *("residual", "kernel", "coefficients", "weights", "precision", "logdet", "pace", *COUNTS),
    *("ridge_step", "kernel_centre", "kernel_spread", "kernel_moments"),
    *("draws_kernel", "draws_coefficients", "draws_weights"),
)
_SINCE_2 = (
    *("mean", "noise", "heading", "effects", "draws_noise", "draws_effects"),
    *("noise_step", "carry_noise_step", "carry_mean_step", "search_step"),
    *("noise_centre", "noise_spread", "noise_moments"),
)
_SINCE_3 = (
    *("scales", "season", "season_kernel", "draws_scales", "draws_season", "draws_season_kernel"),
    *("scale_step", "season_centre", "season_spread", "season_moments"),
    *("quantile_step", "noise_information", "trend_information", "patch_centre", "patch_root"),
)
FIELDS = {
    1: (*_ALWAYS, "trend", "memory", "memory_step", "draws_memory"),
    2: (*_ALWAYS, *_SINCE_2, "group_scale", "group_step", "draws_group_scale"),
    3: (*_ALWAYS, *_SINCE_2, *_SINCE_3),
    4: (*STATE, *TUNING, *COUNTS, *(f"pace_{name}" for name in PACE), *(f"draws_{name}" for name in RECORDED)),
}
_PACE_OF_3 = (  # by position. Formats 1 and 2 have the first five and eight, and these values for the rest.
    *(("reflections", 0), ("draw_every", 0), ("trend_every", 0), ("kernel_every", 0), ("quiet_every", 0)),
    *(("noise_every", 1), ("carry_noise_every", 0), ("carry_mean_every", 0), ("absence_every", 0)),
    ("quantile_every", 0),
)


def lacking(names: Collection[str], version: int) -> list[str]:
    """The fields of that format which are not among these."""
    return [name for name in FIELDS[version] if name not in names]


def upgraded(snapshot: Snapshot, start: Snapshot, model: Model) -> Snapshot:
    """The snapshot in today's format. What its own format did not have comes from `start`, that of fresh chains."""
    current = dict(snapshot)
    version = int(current.pop(FORMAT))
    if version == 1:
        _from_format_1(current, model)
    if version == 2:
        _from_format_2(current, model)
    if version <= 3:
        _from_format_3(current)
    chains = len(current["residual"]) // len(current["active"])
    rows = (current["active"].unsqueeze(1) * chains + torch.arange(chains, device="cpu")).flatten()
    for name in lacking(current, FORMAT_VERSION):
        current[name] = start[name] if name.startswith("draws_") else start[name][rows.to(start[name].device)]
    return current


def _from_format_1(snapshot: Snapshot, model: Model) -> None:
    """It held one noise position, `memory`, even for noise without a parameter."""
    snapshot["mean"], snapshot["noise_step"] = snapshot.pop("trend"), snapshot.pop("memory_step")
    for old, new in (("memory", "noise"), ("draws_memory", "draws_noise")):
        snapshot[new] = snapshot.pop(old).unsqueeze(-1)[..., : len(model.noise.parameters)]
    snapshot["precision"], snapshot["logdet"] = model.trend.precision(snapshot["kernel"].to(model.basis.device))


def _from_format_2(snapshot: Snapshot, model: Model) -> None:
    """It held one learned scale, that of the groups, even where there were none."""
    for old, new in (("group_scale", "scales"), ("draws_group_scale", "draws_scales"), ("group_step", "scale_step")):
        snapshot[new] = snapshot.pop(old).unsqueeze(-1)[..., : len(model.scale_prior.values)]


def _from_format_3(snapshot: Snapshot) -> None:
    """It held the pace as one vector, as did the formats before it."""
    pace = snapshot.pop("pace")
    for at, (name, former) in enumerate(_PACE_OF_3):
        snapshot[f"pace_{name}"] = pace[at] if at < len(pace) else pace.new_tensor(former)

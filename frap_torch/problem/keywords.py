"""The options as keyword arguments: which function takes which, and their types. `settings.py` declares the rest."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import Generic, Never, TypedDict, TypeVar

import torch

Unset = TypeVar("Unset")  # None where that stands for the setting of a given fit, and otherwise Never


class _Common(TypedDict, Generic[Unset], total=False):
    method: str | Unset
    reference: Mapping[str, str] | None
    missing_covariates: str | Unset
    trend: str | Unset
    terms: Sequence[str] | str | None
    smooth: Sequence[str] | str | None
    basis_size: int | Unset
    chains: int | Unset
    warmup: int | Unset
    draws: int | Unset
    target_ess: int | None
    max_iterations: int | Unset
    seed: int | Unset
    dtype: str | torch.dtype | Unset
    device: str | torch.device
    cores: int | None
    progress: bool


class _Chosen(_Common[Never], total=False):
    noise: str
    season: bool | str


class _Saving(TypedDict, total=False):
    checkpoint: str | os.PathLike[str] | None
    checkpoint_seconds: float


class FitKeywords(_Chosen, _Saving):
    """Those of `fit`."""


class ProfilesKeywords(_Chosen, total=False):
    """Those of `choose_profiles`."""

    weight_scale: float
    series_levels: bool


class MixedKeywords(ProfilesKeywords, _Saving):
    """Those of `fit_mixed`."""


class NoiseKeywords(_Common[None], total=False):
    """Those of `compare_noise`."""

    season: bool | str | None


class MemoryKeywords(_Common[None], _Saving):
    """Those of `assess_memory`."""

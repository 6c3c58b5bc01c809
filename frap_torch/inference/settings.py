"""The checked settings of a fit."""

from __future__ import annotations

import math
import numbers
import os
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import torch

from frap_torch.errors import FrapError
from frap_torch.model.mean.trends import TRENDS
from frap_torch.model.noise import get_noise

DTYPES = {"float32": torch.float32, "float64": torch.float64}


def whole_number(name: str, value: Any, least: int, most: int = 2**63 - 1) -> int:
    """`value` as an int, or an error that names the setting."""
    whole = isinstance(value, numbers.Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not whole or not least <= value <= most:
        allowed = f"of at least {least}" if most == 2**63 - 1 else f"from {least} to {most:,}"
        raise FrapError(f"{name} must be a whole number {allowed}, not {value!r}.")
    return int(value)


def positive_number(name: str, value: Any) -> float:
    """`value` as a float, or an error that names the setting."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not 0 < float(value) < math.inf:
        raise FrapError(f"{name} must be a number above 0, not {value!r}.")
    return float(value)


def resolve_device(device: str | torch.device) -> torch.device:
    """The torch device for `auto`, `cpu`, `cuda` or `cuda:N`."""
    name = str(device)
    if name == "auto":
        name = "cuda" if torch.cuda.is_available() else "cpu"
    if name == "cpu":
        return torch.device("cpu")
    kind, colon, index = name.partition(":")
    if kind != "cuda" or (colon and not index.isdecimal()):
        raise FrapError(f"device={name} is not known. Use auto, cpu, cuda or cuda:N.")
    count = torch.cuda.device_count() if torch.cuda.is_available() else 0
    if count == 0:
        raise FrapError(
            f"device={name} was asked for, but PyTorch {torch.__version__} finds no CUDA GPU. "
            "Use device=cpu, or install a CUDA build of PyTorch on a machine with a GPU."
        )
    if index and int(index) >= count:
        raise FrapError(f"device={name} does not exist. Use cuda:0 to cuda:{count - 1}.")
    return torch.device("cuda", int(index) if index else torch.cuda.current_device())


@dataclass(kw_only=True)
class Settings:
    """All that decides a fit's draws, besides its data and priors. `fit` and `fit_mixed` describe the fields."""

    trend: str = "rate"
    noise: str = "fgn"
    basis_size: int = 32
    profiles: int | None = None  # None: the series are independent fits
    weight_scale: float = 1.0
    chains: int = 4
    warmup: int = 500
    draws: int = 1000
    target_ess: int | None = None
    max_iterations: int = 64_000
    seed: int = 0
    dtype: str = "float32"

    def __post_init__(self) -> None:
        if self.trend not in TRENDS:
            raise FrapError(f"trend={self.trend!r} is not known. Use one of: {', '.join(TRENDS)}.")
        get_noise(self.noise)
        self.dtype = str(self.dtype).removeprefix("torch.")
        if self.dtype not in DTYPES:
            raise FrapError(f"dtype={self.dtype!r} is not known. Use float32 or float64.")
        self.basis_size = whole_number("basis_size", self.basis_size, 1, 1024)
        self.weight_scale = positive_number("weight_scale", self.weight_scale)
        for name, least in (("chains", 1), ("warmup", 0), ("draws", 1), ("max_iterations", 1), ("seed", 0)):
            setattr(self, name, whole_number(name, getattr(self, name), least))
        if self.profiles is not None:
            self.profiles = whole_number("profiles", self.profiles, 1)
        if self.target_ess is not None:
            self.target_ess = whole_number("target_ess", self.target_ess, 1)
            # Longer runs are thinned to `draws`, which must leave room for the target and for R-hat to settle.
            self.draws = max(self.draws, math.ceil(max(2 * self.target_ess, 1000) / self.chains))


def completed(stored: Mapping[str, Any]) -> dict[str, Any]:
    """Stored settings, with each one that their release lacked at the value that gives that release's behaviour."""
    lacking = [field for field in fields(Settings) if field.name not in stored]
    return {**stored, **{field.name: field.metadata.get("formerly", field.default) for field in lacking}}


@dataclass(kw_only=True)
class Execution:
    """Where and how a fit runs."""

    device: str | torch.device = "auto"
    progress: bool = True
    checkpoint: str | os.PathLike[str] | None = None
    checkpoint_seconds: float = 60.0

    def __post_init__(self) -> None:
        self.device = resolve_device(self.device)
        self.checkpoint_seconds = positive_number("checkpoint_seconds", self.checkpoint_seconds)
        if not isinstance(self.checkpoint, str | os.PathLike | None):
            raise FrapError(f"checkpoint must be the name of a file, not {self.checkpoint!r}.")

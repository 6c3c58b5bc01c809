"""Choosing the device."""

from __future__ import annotations

import torch

from frap_torch.errors import FrapError

# An iteration launches a few hundred kernels, which take some milliseconds however small they are. In that time one
# core of a CPU gets through about this many latents. It is an estimate: `frap gpu` measures it for a machine.
GPU_LATENTS = 100_000


def resolve_device(device: str | torch.device, latents: int | None = None) -> torch.device:
    """The torch device for `auto`, `cpu`, `cuda` or `cuda:N`. `auto` leaves a sampler with few `latents` on the CPU."""
    name = str(device)
    if name == "auto":
        name = "cuda" if torch.cuda.is_available() and (latents is None or latents >= GPU_LATENTS) else "cpu"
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

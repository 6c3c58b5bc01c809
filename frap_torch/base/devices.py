"""Choosing the device."""

from __future__ import annotations

import logging
import warnings
from collections.abc import Callable

import numpy as np
import torch

from frap_torch.base.errors import FrapError, FrapWarning
from frap_torch.base.memory import free_memory

log = logging.getLogger("frap_torch")

# An iteration launches a few hundred kernels, which take some milliseconds however small they are. In that time one
# core of a CPU gets through about this many latents. docs/performance.md estimates it, and `frap gpu` measures it.
GPU_LATENTS = 100_000
CPU = torch.device("cpu")


def resolve_device(device: str | torch.device) -> torch.device:
    """The torch device for `cpu`, `cuda` or `cuda:N`, or for `auto`, which takes a GPU if there is one that works."""
    name = str(device)
    if name == "cpu" or (name == "auto" and not torch.cuda.is_available()):
        return CPU
    gpu = _named_gpu("cuda" if name == "auto" else name)
    try:
        return try_out(gpu)
    except RuntimeError as error:
        cause = str(error).strip().partition("\n")[0].rstrip(".")
        fault = f"PyTorch {torch.__version__} cannot compute on the GPU ({cause})."
        mend = "Install a build of PyTorch that supports the card, or wait until it is free."
        if name != "auto":
            raise FrapError(f"device={name} was asked for, but {fault} {mend} device=cpu needs neither.") from error
        warnings.warn(f"device=auto chose the CPU, since {fault} {mend}", FrapWarning, stacklevel=2)
        return CPU


def device_for(
    device: str | torch.device, latents: int, work: str = "fit", shortage: Callable[[torch.device], str] = lambda _: ""
) -> torch.device:
    """The same, but `auto` keeps on the CPU what is small, or has room only there. Beside a GPU it says what it chose.

    `shortage` says what the work lacks on a device, and is empty if it has room.
    """
    if device != "auto" or not torch.cuda.is_available():
        return resolve_device(device)
    if latents < GPU_LATENTS:
        log.info("device=auto chose the CPU, since this %s is too small to gain from a GPU.", work)
        return CPU
    if (found := resolve_device(device)) != CPU:
        if (lacking := shortage(found)) and not shortage(CPU):
            warnings.warn(f"device=auto chose the CPU. {lacking}", FrapWarning, stacklevel=2)
            return CPU
        log.info("device=auto chose %s (%s).", found, torch.cuda.get_device_name(found))
    return found


def try_out(gpu: torch.device) -> torch.device:
    """The GPU with its number, after a small computation. torch also lists cards that it has no kernels for."""
    matrix = torch.eye(2, device=gpu)
    torch.fft.rfft(matrix @ matrix).abs().sum().item()
    return matrix.device


def _named_gpu(name: str) -> torch.device:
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
    return torch.device("cuda", int(index)) if index else torch.device("cuda")


def free_bytes(device: torch.device) -> float:
    """Free bytes on the device. On the CPU this respects the limits of a container, a cluster job and `ulimit`."""
    if device.type == "cuda":
        cached = torch.cuda.memory_reserved(device) - torch.cuda.memory_allocated(device)
        return torch.cuda.mem_get_info(device)[0] + cached
    return free_memory()


def make_generator(seed: int, device: torch.device) -> torch.Generator:
    """A generator whose stream is unrelated to those of neighbouring seeds."""
    return torch.Generator(device).manual_seed(int(np.random.SeedSequence(seed).generate_state(1, np.uint64)[0]))

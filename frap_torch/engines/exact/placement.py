"""The device that a job samples on."""

from __future__ import annotations

import logging
import math
import warnings

import torch

from frap_torch.base import devices
from frap_torch.base.errors import FrapError, FrapWarning
from frap_torch.engines.checkpoint import checkpoint_device
from frap_torch.engines.exact.limits import check_limits, memory_shortage
from frap_torch.problem.settings import Execution, Settings

log = logging.getLogger("frap_torch")


def place_job(
    shape: tuple[int, ...], settings: Settings, execution: Execution, columns: tuple[int, int]
) -> torch.device:
    """For events (data set, series, replicate, interval). Raises if they cannot be fitted there."""
    check_limits(shape, settings)
    if execution.device == "auto" and torch.cuda.is_available():
        device = _beside_a_gpu(shape, settings, execution, columns)
    else:
        device = devices.resolve_device(execution.device)
    if shortage := memory_shortage(shape, settings, device, columns):
        raise FrapError(shortage)
    return device


def _beside_a_gpu(
    shape: tuple[int, ...], settings: Settings, execution: Execution, columns: tuple[int, int]
) -> torch.device:
    if execution.checkpoint and (began := checkpoint_device(execution.checkpoint)):
        log.info("device=auto chose %s, where the saved run began.", began)
        return devices.resolve_device(began)
    if math.prod(shape) * settings.chains < devices.GPU_LATENTS:
        log.info("device=auto chose the CPU, since this fit is too small to gain from a GPU.")
        return devices.CPU
    device = devices.resolve_device("auto")
    if device.type == "cuda":
        shortage = memory_shortage(shape, settings, device, columns)
        if shortage and not memory_shortage(shape, settings, devices.CPU, columns):
            warnings.warn(f"device=auto chose the CPU. {shortage}", FrapWarning, stacklevel=2)
            return devices.CPU
        log.info("device=auto chose %s (%s).", device, torch.cuda.get_device_name(device))
    return device

"""The device that a job samples on."""

from __future__ import annotations

import logging
import math
from functools import partial

import torch

from frap_torch.base.devices import device_for
from frap_torch.base.errors import FrapError
from frap_torch.engines.checkpoint import checkpoint_device
from frap_torch.engines.exact.limits import check_limits, memory_shortage
from frap_torch.problem.settings import Execution, Settings

log = logging.getLogger("frap_torch")


def place_job(
    shape: tuple[int, ...], settings: Settings, execution: Execution, columns: tuple[int, int]
) -> torch.device:
    """For events (data set, series, replicate, interval). Raises if they cannot be fitted there."""
    check_limits(shape, settings)
    asked, shortage = execution.device, partial(memory_shortage, shape, settings, columns)
    if asked == "auto" and torch.cuda.is_available() and execution.checkpoint:
        asked = checkpoint_device(execution.checkpoint) or asked
        if asked != "auto":
            log.info("device=auto chose %s, where the saved run began.", asked)
    device = device_for(asked, math.prod(shape) * settings.chains, "fit", shortage)
    if lacking := shortage(device):
        raise FrapError(lacking)
    return device

"""`frap gpu`."""

from __future__ import annotations

import logging
import platform

import torch
from omegaconf import DictConfig, OmegaConf

from frap_torch.base.devices import CPU, GPU_LATENTS, resolve_device
from frap_torch.base.errors import FrapError
from frap_torch.base.memory import GB
from frap_torch.base.options import whole_number
from frap_torch.base.version import __version__
from frap_torch.problem.settings import Settings
from frap_torch.study.device_check import PLAIN, SCANNED, TIMED_LENGTH, Case, DeviceCheck, features

log = logging.getLogger("frap_torch")


def run(cfg: DictConfig) -> None:
    """Check the GPU, and print Markdown to paste into a report."""
    device = resolve_device("cuda" if cfg.device == "auto" and torch.cuda.is_available() else cfg.device)
    check = DeviceCheck(device=device, **{key: cfg[key] for key in ("chains", "iterations", "seconds", "seed")})
    sizes = [whole_number("series", one, 1) for one in (cfg.series if OmegaConf.is_list(cfg.series) else [cfg.series])]
    batch = whole_number("batch", cfg.batch, 1)
    outcomes = list(check.outcomes(cfg.progress))  # first, so that nothing they log falls between the rows
    versions = f"frap_torch {__version__}, torch {torch.__version__}, Python {platform.python_version()}"
    log.info("\n%s, %s %s.\n%s\n", versions, platform.system(), platform.machine(), _describe(device))
    _head("Check against the CPU", "Result", "Detail")
    for outcome in outcomes:
        _row(outcome.check, "passed" if outcome.passed else "FAILED", outcome.detail)
    chains, other = Settings().chains, "GPU" if device.type == "cuda" else "CPU again"
    size = f"{PLAIN.replicates} x {TIMED_LENGTH}"
    log.info("\nMilliseconds for an iteration. A series is %s, with %d chains.\n", size, chains)
    _head("Series", "One CPU core", other, "Ratio", "With a GPU, `auto` takes")
    for series in sizes:
        auto = "GPU" if series * chains * PLAIN.replicates * TIMED_LENGTH >= GPU_LATENTS else "CPU"
        _row(f"{series:,}", *_times(check, PLAIN, series), auto)
    log.info("\nMilliseconds for an iteration of %d series, or for their whole fast fit or scan.\n", batch)
    _head("Work", "A series", "One CPU core", other, "Ratio")
    for name, case in (features() | {"The scan": SCANNED}).items():
        _row(name, f"{case.replicates} x {TIMED_LENGTH}", *_times(check, case, batch))
    if failed := sum(not outcome.passed for outcome in outcomes):
        raise FrapError(f"{failed} of the checks failed on {device}. Use device=cpu, and report the tables above.")


def _times(check: DeviceCheck, case: Case, series: int) -> tuple[str, ...]:
    """On the CPU and on the device, and their ratio."""
    times = first, second = [check.milliseconds(case, series, place) for place in (CPU, check.device)]
    ratio = "" if isinstance(first, str) or isinstance(second, str) else f"{first / second:.1f}"
    return *(time if isinstance(time, str) else f"{time:,.1f}" for time in times), ratio


def _describe(device: torch.device) -> str:
    if device.type == "cuda":
        card = torch.cuda.get_device_properties(device)
        return f"GPU: {card.name} ({device}), {card.total_memory / GB:.0f} GB, CUDA {torch.version.cuda}."
    why = "device=cpu was asked for" if torch.cuda.is_available() else "No GPU was found"
    return f"{why}, so the CPU stands in for it. These tables say nothing about a GPU."


def _row(*cells: str) -> None:
    log.info("| %s |", " | ".join(" ".join(cell.split()).replace("|", "\\|") for cell in cells))


def _head(*cells: str) -> None:
    _row(*cells)
    log.info("%s|", "|---" * len(cells))

"""A task's events, settings and folder, from its config."""

from __future__ import annotations

import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any

import xarray as xr
from hydra.errors import InstantiationException
from hydra.utils import instantiate
from omegaconf import DictConfig, OmegaConf

from frap_torch.base.errors import FrapError
from frap_torch.base.files import user_path
from frap_torch.base.options import declared
from frap_torch.cli.parsing.spelling import advising, as_typed
from frap_torch.problem.settings import Execution, Settings
from frap_torch.read.examples.bundled import EXAMPLES, read_example
from frap_torch.read.reading import read_with

log = logging.getLogger("frap_torch")


def plain(cfg: DictConfig) -> dict[str, Any]:
    """A config as ordinary Python values."""
    values = OmegaConf.to_container(cfg, resolve=True, throw_on_missing=True)
    assert isinstance(values, dict)
    return {str(key): value for key, value in values.items()}


def events_from(cfg: DictConfig, check_length: Callable[[int], None] | None = None) -> xr.DataArray:
    """The events that `data.*` names: a file, or else a bundled example. `check_length` can refuse them early."""
    with advising("data"):
        events = _events(plain(cfg.data), check_length, bool(cfg.progress))
    if "effort_doubt" in events.attrs:
        events.attrs["effort_doubt"] = as_typed(events.attrs["effort_doubt"], "data")
    if events.sizes["interval"] < 2:
        raise FrapError(
            "The data span only one interval, and a series needs many. For detections, set the window with data.start "
            "and data.length, or lower data.interval. For a matrix, check data.orientation."
        )
    return events


def _events(options: dict[str, Any], check_length: Callable[[int], None] | None, progress: bool) -> xr.DataArray:
    path, example = options.pop("path"), options.pop("example")
    if path is not None and example is not None:
        raise FrapError("Both data.path and data.example are set. Leave one of them out.")
    if path is not None:
        return read_with(paths_from(path), options, check_length, progress=progress)
    given = {key: value for key, value in options.items() if value is not None and value is not False}
    if given and example is None:
        raise FrapError(f"data.{next(iter(given))} is set, but there is no file to read. Name one with data.path=FILE.")
    name = "seattle" if example is None else example
    events = read_example(name, **given)
    log.info("No data.path was given, so this uses the bundled example: %s.", EXAMPLES[name].credit)
    return events


def as_list(value: Any) -> list[Any]:
    """A setting that takes one value or a list."""
    return value if isinstance(value, list) else [value]


def paths_from(value: Any) -> list[str]:
    """One path or a list of them, of which Hydra may have made numbers."""
    return [str(path) for path in as_list(value)]


def priors_from(cfg: DictConfig) -> dict[str, Any]:
    """The distributions that `priors.*` describes."""
    try:
        return dict(instantiate(cfg.priors, _convert_="all"))
    except InstantiationException as error:
        cause = " ".join(line for line in str(error).splitlines()[:2] if not line.startswith("full_key"))
        raise FrapError(
            f"A prior could not be built. {cause}\n"
            "Write it like 'priors.hurst={_target_: pyro.distributions.Uniform, low: 0.0, high: 1.0}'."
        ) from error


def settings_from(cfg: DictConfig) -> dict[str, Any]:
    """The model's and the sampler's settings, named as `fit` takes them."""
    keys = [key for key in declared(Settings) if key in cfg and key != "profiles"]  # which may be a list to try
    return {**{key: cfg[key] for key in keys}, **(plain(cfg.sampler) if "sampler" in cfg else {})}


def execution_from(cfg: DictConfig, checkpoint: Path | None = None) -> Execution:
    """Where and how the task's fits run."""
    return Execution(**{key: cfg[key] for key in declared(Execution) if key in cfg}, checkpoint=checkpoint)


def output_folder(cfg: DictConfig) -> Path:
    """`out`, checked. A job of a sweep is given its own folder as `out`, unless it is a study's cell."""
    if cfg.out is None or cfg.out == "":
        raise FrapError("out is empty. Name a folder for the results, such as out=results.")
    out = user_path(str(cfg.out))
    if out.exists() and not out.is_dir():
        raise FrapError(f"out={out} is a file. Name a folder.")
    return out

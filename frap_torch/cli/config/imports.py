"""Importing a task's module, and the user's own, which may register a noise or a format."""

from __future__ import annotations

import gc
import sys
from functools import cache
from importlib import import_module
from types import ModuleType

from omegaconf import DictConfig, OmegaConf

from frap_torch.base.errors import FrapError


def import_modules(cfg: DictConfig, folder: str) -> None:
    """Import them in their order. After Python's own places, they are looked for in `folder`."""
    given = cfg.get("imports")
    for name in given if OmegaConf.is_list(given) else [] if given is None else [given]:
        if not isinstance(name, str) or name.endswith(".py") or not all(map(str.isidentifier, name.split("."))):
            raise FrapError(f"imports takes the names of modules, such as 'imports=[my_module]', and not {name!r}.")
        if folder not in sys.path:
            sys.path.append(folder)
        try:
            import_module(name)
        except Exception as error:
            if isinstance(error, ModuleNotFoundError) and f"{name}.".startswith(f"{error.name}."):
                raise FrapError(
                    f"imports names {name}, and there is no such module. Check its name, and put it in the folder "
                    "where you run frap, or put its folder on PYTHONPATH."
                ) from error
            raise FrapError(
                f"imports names {name}, which could not be imported: {type(error).__name__}: {error}\n"
                f'Mend that module. `python -c "import {name}"` shows where it fails.'
            ) from error


@cache
def load_task(task: str) -> ModuleType:
    """The task's module. What its imports create lasts, and scanning that for garbage would cost seconds."""
    gc.disable()
    try:
        return import_module(f"frap_torch.cli.{task}")
    finally:
        gc.freeze()
        gc.enable()

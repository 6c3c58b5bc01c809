"""The reader's advice names options as Python does. The commands say it as it is typed."""

from __future__ import annotations

import logging
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from frap_torch.base.errors import FrapError
from frap_torch.read.options import OPTIONS

_ADVICE = re.compile(rf"(?<![^\s(])({'|'.join([*OPTIONS, 'path', 'columns'])})=(True|False|\['[^]]*'\]|'[\w./:+-]+')?")


def as_typed(text: str, section: str) -> str:
    """`pool_sites=True` becomes `data.pool_sites=true`. Advice on how to read the events is always for `data`."""

    def spell(found: re.Match[str]) -> str:
        value = found[2] or ""
        if value.startswith("["):
            value = '"' + value.replace("', '", ",").replace("['", "[").replace("']", "]") + '"'
        else:
            value = value.lower() if value in ("True", "False") else value.strip("'")
        return f"{'data' if text[: found.start()].endswith('the events with ') else section}.{found[1]}={value}"

    return _ADVICE.sub(spell, text)


@contextmanager
def advising(section: str) -> Iterator[None]:
    """Respell the errors, warnings and log lines of what is read inside."""
    log, show = logging.getLogger("frap_torch"), warnings.showwarning

    def respell(record: logging.LogRecord) -> bool:
        record.msg, record.args = as_typed(record.getMessage(), section), ()
        return True

    def warn(message: Any, *details: Any, **more: Any) -> None:
        show(as_typed(str(message), section), *details, **more)

    log.addFilter(respell)
    warnings.showwarning = warn
    try:
        yield
    except FrapError as error:
        error.args = (as_typed(str(error), section),)
        raise
    finally:
        warnings.showwarning = show
        log.removeFilter(respell)

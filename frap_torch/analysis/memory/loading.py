"""`load`: any saved result."""

from __future__ import annotations

import os
import warnings
from typing import Any

from frap_torch.analysis.memory.assessment import Assessment
from frap_torch.analysis.memory.scan.result import Scan, advice_on
from frap_torch.analysis.memory.scan.stored import SCAN, parts_in
from frap_torch.errors import FrapWarning
from frap_torch.inference.results.archive import opened
from frap_torch.inference.results.fit import fit_in


def load(path: str | os.PathLike[str]) -> Any:
    """Read the fit, assessment or scan that its `save` wrote, or a fit that the `frap` command wrote."""
    with opened(path) as tree:
        if SCAN not in tree.children:
            return fit_in(tree)
        scan = Scan(*parts_in(tree))
        for message in advice_on(scan):
            warnings.warn(message, FrapWarning, stacklevel=2)
        if tree.children[SCAN].attrs["result"] == "scan":
            return scan
        return Assessment(scan.events, fit_in(tree) if "posterior" in tree.children else None, scan)

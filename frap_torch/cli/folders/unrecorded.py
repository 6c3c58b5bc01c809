"""Recognising the exports of release 0.1.0, which kept no record of them. Later files need no entry here."""

from __future__ import annotations

import re
from pathlib import Path

_PAGE = r"<!doctype html>\n(?s:.*)<footer>Made by frap_torch 0\.1\.0\.</footer>\s*</body>\s*</html>\s*\Z"
_VERDICTS = r"verdict,criterion,score,mcse,difference,difference_mcse,parameters,reliable\r\n"
_CELL = "cell,method,function,tau,hurst,replicates,length,series,profiles,"
_REPORT = {
    "summary.csv": r"variable,(series,)?(profile,)?mean,sd,lower,upper,ess_bulk,ess_tail,r_hat\r\n",
    "report.html": _PAGE,
}
BEGINNINGS = {
    "fit": _REPORT,
    "report": _REPORT,
    "compare": {"comparison.csv": f"(series,)?model,{_VERDICTS}"},
    "mixed": {"comparison.csv": f"profiles,{_VERDICTS}"},
    "explore": {
        "explore.html": _PAGE,
        "hurst_estimates.csv": r"(series,)?estimator,hurst,reason\r\n",
        "scales.csv": r"(series,)?scale,marginal,conditional\r\n",
        "autocorrelation.csv": r"(series,)?lag,distance_autocorrelation\r\n",
        "periodogram.csv": r"(series,)?frequency,periodogram\r\n",
    },
    "collect": {
        "study.md": r"# Simulation study\n\nCells: ",
        "fits.csv": _CELL,
        "cells.csv": _CELL,
        "paper.csv": _CELL,
    },
}


def written_by(task: str, path: Path) -> bool:
    """Whether the file is what the task wrote under this name."""
    beginning = BEGINNINGS.get(task, {}).get(path.name)
    return beginning is not None and re.match(beginning.encode(), path.read_bytes()) is not None

"""Write tests/analysis/explore/reference_estimates.json: what independent packages give on three fixed 0/1 series.

Needs dcor, pyelw and nolds 0.6.2 (with setuptools below 80; 0.6.3 does not import on Python 3.11), and Rscript with
pracma and fracdiff. None is a dependency of frap_torch.
"""

import json
import subprocess
from importlib.metadata import version
from pathlib import Path

import dcor
import nolds
import numpy as np
from pyelw import LW

TARGET = Path(__file__).resolve().parents[1] / "tests" / "analysis/explore/reference_estimates.json"
# 360 intervals each, eight to a byte: thresholded fractional Gaussian noise.
SERIES = {
    "H 0.8": "d4003d31840000020ee7b87ff71000000dbf243bbe1ff6fc0c03ef6ffe3bf2800034e7efffff601f8000320584",
    "H 0.5": "29a03259009900806458206a908083124ac984610c013640f76404b130d0a804020498a80850b01a0816820a54",
    "H 0.9": "83ea0f9fffffdef7fff7dfff7ffffff9ffffb633ffffffff2973f002003e710018486c46238124900030047969",
}
WINDOWS = [8, 11, 16, 25, 40, 77, 180]
LAGS = [1, 2, 7, 50]
R_CODE = """
x <- scan("stdin", quiet = TRUE)
power <- spec.pgram(x, taper = 0, detrend = FALSE, demean = TRUE, fast = FALSE, plot = FALSE)$spec
cat(format(c(pracma::hurstexp(x, d = 60, display = FALSE)$He, fracdiff::fdGPH(x)$d, power[1:4]), digits = 15))
"""


def run_r(code: str, text: str = "") -> list[str]:
    return subprocess.run(
        ["Rscript", "-e", code], input=text, capture_output=True, text=True, check=True
    ).stdout.split()


def references(bits: str) -> dict[str, object]:
    x = np.unpackbits(np.frombuffer(bytes.fromhex(bits), dtype=np.uint8)).astype(float)
    pracma_he, fracdiff_d, *power = map(float, run_r(R_CODE, " ".join(map(str, x))))
    return {
        "bits": bits,
        "dcor": [dcor.distance_correlation(x[:-lag], x[lag:], method="naive") for lag in LAGS],
        "spec_pgram": power,
        "pracma_he": pracma_he,
        "nolds_rs": nolds.hurst_rs(x, WINDOWS, fit="poly", corrected=False),
        "nolds_rs_corrected": nolds.hurst_rs(x, WINDOWS, fit="poly"),
        "nolds_dfa": [nolds.dfa(x, WINDOWS, overlap=False, order=order, fit_exp="poly") for order in (1, 2)],
        "fracdiff_d": fracdiff_d,
        "pyelw_d": LW().fit(x, m=int(len(x) ** 0.65)).d_hat_,
    }


if __name__ == "__main__":
    versions = {name: version(name) for name in ("dcor", "nolds", "pyelw")}
    versions |= {name: run_r(f'cat(format(packageVersion("{name}")))')[0] for name in ("pracma", "fracdiff")}
    series = {name: references(bits) for name, bits in SERIES.items()}
    content = {"versions": versions, "windows": WINDOWS, "lags": LAGS, "series": series}
    TARGET.write_text(json.dumps(content, indent=1) + "\n")

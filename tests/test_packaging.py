"""`frap fit` from an installed copy, away from the checkout."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import frap_torch as ft

ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize("source", ["wheel", pytest.param("git", marks=pytest.mark.slow)])
def test_an_installed_copy_fits_the_example(source, tmp_path):
    def run(*command, **options):
        return subprocess.run(command, cwd=tmp_path, check=True, capture_output=True, text=True, **options).stdout

    package, site = f"git+{ROOT.as_uri()}", tmp_path / "site"
    if source == "wheel":  # built from the sdist, as an index would serve it
        run(sys.executable, "-m", "build", "--no-isolation", "--outdir", "dist", ROOT)
        (package,) = tmp_path.glob("dist/*.whl")
    run(sys.executable, "-m", "pip", "install", "--no-deps", "--no-build-isolation", "--target", site, package)
    environment = os.environ | {"PYTHONPATH": str(site)}
    where = run(sys.executable, "-c", "from frap_torch.cli.launch import CONF; print(CONF)", env=environment)
    assert Path(where.strip()).is_relative_to(site)
    assert {"rivendell_minutes.csv", "rivendell-LICENSE.md", "LICENSE"} <= {path.name for path in site.rglob("*")}
    run(site / "bin" / "frap", "fit", "sampler.warmup=30", "sampler.draws=30", env=environment)
    np.testing.assert_array_equal(ft.load(tmp_path / "results" / "fit.nc").events, ft.example_events())
    assert "<html" in (tmp_path / "results" / "report.html").read_text()

"""The study that the manual shows, run as a user would: outside the checkout, and under joblib."""

import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

PAGE = (Path(__file__).parents[2] / "docs" / "study.md").read_text()
TINY = ("data_sets=2", "replicates=6", "length=24", "sampler.warmup=4", "sampler.draws=16", "basis_size=6")


def test_a_users_noise_and_yaml_file_to_one_table_and_one_figure(frap, tmp_path):
    pytest.importorskip("hydra_plugins.hydra_joblib_launcher")
    files = re.findall(r"```\w+\n# (\w+\.\w+)\n(.*?)```", PAGE, re.DOTALL)
    assert [name for name, _ in files] == ["my_noise.py", "robust.yaml"]
    for name, text in files:
        (tmp_path / name).write_text(text)
    study, collect = (line.split() for line in re.findall(r"^    frap (.*robust)$", PAGE, re.MULTILINE))
    command = [sys.executable, "-m", "frap_torch", *study, *TINY, "hydra.launcher.n_jobs=2"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert (done.returncode, "Joblib.Parallel(n_jobs=2" in done.stdout + done.stderr) == (0, True), done.stderr
    assert frap(*collect)[0] == 0  # which does not need the user's module

    table, estimates = (pd.read_csv(f"robust/{name}.csv") for name in ("performance", "estimates"))
    axes = [["fgn", "layered", "rough"], ["arfima", "fgn", "rough"], ["fit", "scan", "local_whittle"]]
    assert pd.MultiIndex.from_frame(table[["truth", "noise", "estimator"]]).equals(pd.MultiIndex.from_product(axes))
    assert table[["bias", "bias_mcse", "rmse"]].notna().all(axis=None)
    assert estimates["data_checksum"].value_counts().tolist() == [9] * 6
    assert estimates.query("estimator == 'fit'")["estimate"].nunique() == 18
    assert len(re.findall(r"^\| (?:fgn|layered|rough) \|", Path("robust/study.md").read_text(), re.MULTILINE)) == 15
    assert Path("robust/performance.png").read_bytes().startswith(b"\x89PNG")

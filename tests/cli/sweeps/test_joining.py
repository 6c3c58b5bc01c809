from pathlib import Path

import pandas as pd
import pytest

from frap_torch.cli import scan

pytestmark = pytest.mark.filterwarnings("always::frap_torch.FrapWarning")


def test_a_sweep_ends_in_one_table_and_a_list_of_its_jobs(frap, works, write, monkeypatch):
    write("1.10", "=b.csv")
    run = scan.run

    def interrupted(cfg):
        if cfg.data.path == "late.csv":
            raise KeyboardInterrupt
        run(cfg)

    monkeypatch.setattr(scan, "run", interrupted)
    assert frap("scan", "-m", "data.path=1.10,absent.csv,=b.csv,late.csv", "seed=0,1", "report.html=false")[0] == 130
    output = works("collect", "study=results")
    assert (output.count("failed: "), output.count("unfinished: "), "4 of 8 jobs are not" in output) == (2, 2, True)
    table, jobs = (pd.read_csv(f"results/{name}.csv", dtype=str) for name in ("scan", "jobs"))
    assert sorted(table[["data.path", "seed", "series"]].to_numpy().tolist()) == [
        [path, seed, f"of {path.strip(chr(39))}"] for path in ("'=b.csv", "1.10") for seed in "01"
    ]
    own = Path("results", table["job"][0], "scan.csv").read_text().splitlines()
    assert Path("results/scan.csv").read_text().splitlines()[1].endswith(own[1])
    assert dict(zip(jobs["data.path"], jobs["status"], strict=True)) == {
        **{"1.10": "finished", "'=b.csv": "finished"},
        **{"absent.csv": "failed", "late.csv": "unfinished"},
    }
    assert jobs.query("status == 'failed'")["problem"].str.contains("absent.csv").all()


def test_fits_with_different_tables_are_joined_and_a_released_folder_is_listed(works, write):
    write("a.csv")
    fit = [
        "data.path=a.csv",
        "report.html=false",
        "memory=false",
        "sampler.warmup=2",
        "sampler.draws=4",
        "basis_size=1",
    ]
    works("fit", "-m", *fit, "groups=null,replicate")
    works("scan", *fit[:2], "out=results/old_0123abcd")
    assert "unfinished: old_0123abcd It has no account" in works("collect", "study=results", "out=tables")
    assert pd.read_csv("tables/summary.csv")["job"].nunique() == 2
    assert set(pd.read_csv("tables/effects.csv")["groups"]) == {"replicate"}

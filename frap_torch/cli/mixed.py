"""`frap mixed`."""

from __future__ import annotations

import warnings
from pathlib import Path

from omegaconf import DictConfig, OmegaConf

from frap_torch.analysis.compare.comparison import compare_fits
from frap_torch.analysis.compare.dic import check_draws
from frap_torch.analysis.compare.selection import profile_counts
from frap_torch.base.errors import FrapWarning
from frap_torch.base.options import whole_number
from frap_torch.cli.compare import TABLE, write_comparison
from frap_torch.cli.config.inputs import inputs_from
from frap_torch.cli.config.options import output_folder, settings_from
from frap_torch.cli.fit import fit_and_report
from frap_torch.cli.folders.preparing import Outputs
from frap_torch.problem.settings import Settings
from frap_torch.results.fit import Fit


def run(cfg: DictConfig) -> None:
    """Fit the mixed model. For a list of `profiles`, fit each into a folder of its own and compare them by DIC."""
    out, inputs = output_folder(cfg), inputs_from(cfg)
    if not OmegaConf.is_list(cfg.profiles):
        fit_and_report(inputs, out, cfg, {out: {"profiles": whole_number("profiles", cfg.profiles, 1)}})
        return
    counts, settings = profile_counts(list(cfg.profiles), inputs.events.sizes["series"]), Settings(**settings_from(cfg))
    check_draws(settings.chains * settings.draws)
    models = {out / f"profiles_{count}": {"profiles": count} for count in counts}
    others = sorted(path for path in out.glob("profiles_*/") if path not in models)

    def compare(fits: list[Fit]) -> str:
        comparison = compare_fits(dict(zip(counts, fits, strict=True)), seed=cfg.seed, device=cfg.device)
        write_comparison(comparison, inputs, out, "mixed")
        return comparison.conclusions["all"]

    fit_and_report(inputs, out, cfg, models, then=compare, also=[Outputs(out, "mixed", [TABLE])], unwanted=others)
    if left := [path.name for path in others if not _emptied(path)]:
        message = f"{out} also holds {', '.join(left)} from another run, which {TABLE} does not cover."
        warnings.warn(message, FrapWarning, stacklevel=1)


def _emptied(folder: Path) -> bool:
    """By a fresh start, which leaves only the hidden locks and records."""
    return (folder / ".lock").exists() and not any(path.is_file() for path in folder.rglob("[!.]*"))

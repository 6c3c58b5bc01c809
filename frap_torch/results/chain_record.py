"""The record of a run of Markov chains. All its data are in the fit's settings and in the draws themselves."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from frap_torch.base.words import listed, number, quoted
from frap_torch.results.diagnostics import (
    MAX_RHAT,
    MIN_ESS,
    convergence,
    ess,
    meets_target,
    mixing,
    rhat,
    separate_models,
)
from frap_torch.results.record import Details, Finding, Run, RunRecord


@dataclass(frozen=True)
class ChainRecord(RunRecord):
    """It is the one that a file implies if it names none."""

    kind, traced, exact = "chains", True, True
    references = (
        "Vehtari, A. et al. (2021). Rank-normalization, folding, and localization: an improved R-hat for assessing "
        "convergence of MCMC. Bayesian Analysis 16(2), doi:10.1214/20-BA1221.",
    )
    passed, failed = "the chains have converged", "The chains have not converged"
    fell_short = "has not converged"
    doubt = "This comes from chains that have not converged: see fit.diagnostics(). Fit with target_ess=400."
    retry = "target_ess=400 (sampler.target_ess=400 on the command line)"

    def diagnose(self, series: str, posterior: xr.Dataset) -> dict[str, Any]:
        return convergence(posterior)

    def errors(self, values: np.ndarray) -> dict[str, np.ndarray]:
        return {"ess_bulk": ess(values), "ess_tail": ess(values, "tail"), "r_hat": rhat(values)}

    def trusts(self, series: str, draws: np.ndarray) -> bool:
        return mixing(draws[None])[2]

    def size(self, run: Run) -> str:
        return f"Draws: {_chains(run.posterior.sizes['chain'])} x {run.posterior.sizes['draw']:,}."

    def standing(self, run: Run) -> str:
        table, worst = run.diagnostics, "too few draws to tell"
        if table["ess"].notna().all():
            worst = f"R-hat up to {table['r_hat'].max():#.3g}, effective sample size down to {table['ess'].min():.0f}"
        if not run.failed:
            return f"The chains have converged ({worst})."
        who = f" for {quoted(run.failed)}" if len(run.failed) < len(table) else ""
        return f"{self.failed}{who} ({worst}). Do not quote {'those' if who else 'the'} estimates yet."

    def cautions(self, run: Run, who: Callable[[list[str]], str]) -> Iterator[str]:
        target, cap = run.settings["target_ess"], run.settings["max_iterations"]
        if run.failed:
            failed, found = run.diagnostics.loc[run.failed], "there are too few draws to tell"
            if failed["ess"].notna().any():
                found = (
                    f"R-hat is up to {failed['r_hat'].max():.2f} (wanted: under {MAX_RHAT}) and the effective sample "
                    f"size is down to {failed['ess'].min():.0f} (wanted: {MIN_ESS})"
                )
            mend = "Raise max_iterations and warmup."
            if target is None:
                mend = (
                    "Raise draws and warmup, or set target_ess=400 (sampler.target_ess=400 on the command line) "
                    "to sample until they do."
                )
            yield f"{self.failed}{who(run.failed)}: {found}. Do not rely on this yet. {mend}"
        if target is not None and not run.partial:
            # A run that stopped short of the cap stopped because it met the target.
            parts = separate_models(run.posterior, run.settings.get("profiles") is not None)
            capped = {name: part for name, part in parts.items() if 2 * part.sizes["draw"] * part["thin"].max() > cap}
            if labels := [name for name, part in capped.items() if not meets_target(part, target)]:
                yield f"target_ess={target} was not reached{who(labels)} within max_iterations={cap}. Raise that cap."

    def finding(self, run: Run, name: str, failed: list[str], count: int) -> Finding:
        chains = run.settings["chains"]
        if not failed and chains == 1:
            text = "Its two halves agree, but one run cannot show an answer that it missed. Use four chains to be sure."
            return Finding(text, f"{name} has one chain, which looks converged.", "plain")
        if not failed:
            text = f"{chains} independent runs of the sampler agree, and ran long enough for these estimates."
            return Finding(text, f"{name} has converged.", "good")
        advice = "The runs of the sampler disagree or were too short. Fit again, to a new folder, with "
        advice += (
            "sampler.target_ess=400." if run.settings["target_ess"] is None else "a higher sampler.max_iterations."
        )
        if len(failed) == count:
            return Finding(f"Do not quote its estimates yet. {advice}", f"{name} {self.fell_short}.", "warn")
        lead = f"{name} {self.fell_short} for {len(failed)} of {count} series."
        return Finding(f"Do not quote its estimates for {listed(failed)} yet. {advice}", lead, "warn")

    def method(self, run: Run) -> str:
        settings, table, thin = run.settings, run.diagnostics, int(run.posterior["thin"].max())
        text = (
            f"A Gibbs/Metropolis sampler ran {_chains(settings['chains'])} (seed {settings['seed']}) with "
            f"{settings['warmup']:,} warm-up iterations, and kept {run.posterior.sizes['draw']:,} draws from each"
        )
        text += f", thinned by up to {thin}." if thin > 1 else "."
        if run.partial:
            text += " The run was interrupted."
        if table["ess"].isna().any():
            return f"{text} That is too few to measure convergence."
        text += (
            f" The largest rank-normalised R-hat (Vehtari et al. 2021) was {table['r_hat'].max():.3f}, and the "
            f"smallest bulk effective sample size {table['ess'].min():,.0f}."
        )
        outcome = "was not met" if run.failed else "was met"
        if run.failed and len(table) > 1:
            outcome += f" for {listed(run.failed)}"
        return f"{text} The criterion of convergence, under {MAX_RHAT} and at least {MIN_ESS}, {outcome}."

    def details(self, run: Run) -> Details:
        table, keys = run.diagnostics, ("trend", "noise", "profiles", "chains", "warmup", "target_ess", "seed", "dtype")
        settings = ", ".join(f"{key}={run.settings[key]}" for key in keys if run.settings.get(key) is not None)
        return Details(
            f"{settings}; {run.posterior.sizes['draw']:,} draws kept per chain.",
            f"Converged means an R-hat under {MAX_RHAT} and at least {MIN_ESS} effective draws of every quantity.",
            {
                "Largest R-hat": [(number(x, ".3f"), x < MAX_RHAT) for x in table["r_hat"]],
                "Smallest effective sample": [(number(x, ",.0f"), x >= MIN_ESS) for x in table["ess"]],
                "Slowest to mix": [(name, True) for name in table["slowest"]],
            },
        )


def _chains(count: int) -> str:
    return f"{count} chain{'s' if count > 1 else ''}"

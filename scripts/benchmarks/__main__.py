"""Reproduce the figures in docs/performance.md. Run nothing else on the machine meanwhile."""

from __future__ import annotations

import argparse
import importlib.util
import os
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

from benchmarks import against, cases, commands, cores, devices, fast, gibbs, mgcv, pyro_nuts, scaling

import frap_torch as ft
from frap_torch.results.diagnostics import MIN_ESS

BATCHES = {4: 6000, 64: 600}  # chains, and draws for each
NUTS_SECONDS = {  # of sampling, for each case and each way of writing the model
    "25x90": {"magnitudes": 60, "field": 30},
    "10x180": {"magnitudes": 150, "field": 30},
    "layered": {"field": 30},  # at this length the other way is slower by far, and takes minutes to warm up
    "rare": {"field": 30},
    "covariates": {"magnitudes": 30, "field": 30},
    "season": {"field": 240},
}
LARGE = {"season": {4: 1000}}  # in place of `BATCHES`. Here NUTS stops on time, at any ESS


@contextmanager
def one_core() -> Iterator[None]:
    """Keep XLA, which ignores the thread variables, to one core as well."""
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(allowed)})
    yield
    os.sched_setaffinity(0, allowed)


def nuts(names: Iterable[str] = NUTS_SECONDS) -> None:
    """Beside NumPyro's NUTS, with the model written in both ways."""
    if importlib.util.find_spec("numpyro") is None:
        sys.exit("This part needs NumPyro. Install it with: .venv/bin/pip install -c constraints.txt -e '.[benchmark]'")
    with one_core():
        from benchmarks import numpyro_nuts

        for name in names:
            case, seconds = cases.beside_nuts()[name], NUTS_SECONDS[name]
            batches = LARGE.get(name, BATCHES)
            rivals = {form: numpyro_nuts.Sampler(case, form) for form in seconds}
            samplers = {n: gibbs.Sampler(**case._asdict(), chains=n, draws=draws) for n, draws in batches.items()}
            for turn in range(1, gibbs.TURNS + 1):  # see `take_turns`
                for form, rival in rivals.items():
                    rival.advance(seconds[form] * turn / gibbs.TURNS)
                for sampler in samplers.values():
                    sampler.advance(turn / gibbs.TURNS)
            for rival in rivals.values():
                while name not in LARGE and rival.measurement().ess < MIN_ESS:  # a smaller one is rough
                    rival.advance(1.2 * rival.measurement().seconds)
            print(f"{name}, with {case.events.sum():.0f} events")
            theirs = {form: rival.measurement() for form, rival in rivals.items()}
            for form, result in theirs.items():
                print(f"  NUTS, {form:10} {result}")
            for chains, sampler in samplers.items():
                ours = sampler.measurement()
                ratios = ", ".join(f"{ours.speed / result.speed:.0f}x {form}" for form, result in theirs.items())
                print(f"  {chains:2} chains        {ours}  {ratios}")


def beside_first(samplers: dict[str, gibbs.Sampler]) -> None:
    """Print each run's speed as a share of the first one's."""
    gibbs.take_turns(samplers.values())
    results, first = {name: sampler.measurement() for name, sampler in samplers.items()}, next(iter(samplers))
    for name, result in results.items():
        print(f"{name:18} {result}  {result.speed / results[first].speed:.3f} of {first}")


def beside_ordinary(samplers: dict[str, gibbs.Sampler]) -> None:
    """The same for the first ordinary case."""
    beside_first({"ordinary": gibbs.Sampler(cases.sine(0.75), draws=4000), **samplers})


def hard() -> None:
    """The hard cases."""
    beside_ordinary({name: gibbs.Sampler(events, draws=6000) for name, events in cases.hard().items()})


def models() -> None:
    """The paper's trend, float64 and the mixed model."""
    options = {"trend=paper": {"trend": "paper"}, "dtype=float64": {"dtype": "float64"}}
    beside_ordinary({name: gibbs.Sampler(cases.sine(0.75), draws=2000, **option) for name, option in options.items()})
    events, start = cases.mixture(), time.process_time()
    mixed = gibbs.Sampler(events, profiles=3).advance()
    seconds, worst = time.process_time() - start, mixed.fit().summary("weights")["ess_bulk"].min()
    print(f"{'mixed':18} {mixed.measurement()}\n  worst weight ESS {worst:.0f}, in {seconds:.0f} s with warm-up")


def layered() -> None:
    """Layered noise beside fractional noise, on the same events."""
    for name in ("10x180", "layered"):
        events = cases.beside_nuts()[name].events
        print(f"On the events of {name}")
        beside_first({noise: gibbs.Sampler(events, noise=noise, draws=6000) for noise in ("fgn", "layered")})


def covariates() -> None:
    """What five covariates and 20 sites add to an iteration."""
    for replicates in (40, 200):
        case = cases.with_effects(replicates, 180, 20)
        for noise in ("fgn", "layered"):
            plain = gibbs.Sampler(case.events, noise=noise, warmup=100, draws=320)
            full = gibbs.Sampler(case.events, case.covariates, case.groups, noise=noise, warmup=100, draws=320)
            gibbs.take_turns([plain, full])
            times = f"{plain.seconds / 0.32:.1f} ms without, {full.seconds / 0.32:.1f} ms with"
            print(f"{replicates} x 180, noise={noise}: {times} ({full.seconds / plain.seconds:.2f}x)")


def quantiles() -> None:
    """The quantile step on cases that are too small for it, beside the schedule that they get."""
    found = {name: (cases.hard()[name], "fgn") for name in ("rate 0.02", "80% gaps at random", "H 0.2")}
    rare = ft.simulate(hurst=0.75, prob=20 / 1800, length=180, replicates=10, series=8).to_numpy()
    found |= {"8 rare series": (rare, "fgn"), "10 x 180, layered": cases.beside_nuts()["layered"][:2]}
    for name, (events, noise) in found.items():
        samplers = [gibbs.Sampler(events, noise=noise, warmup=200, draws=800)]
        with mock.patch("frap_torch.engines.exact.sampler.pace.quantiles_pay", return_value=True):
            samplers.append(gibbs.Sampler(events, noise=noise, warmup=200, draws=400))
        gibbs.take_turns(samplers)
        usual, forced = (one.fit().summary("hurst")["ess_bulk"].median() / one.seconds for one in samplers)
        print(f"{name}: {usual:.0f} ESS/s, and {forced:.0f} with the step ({forced / usual:.2f}x)")


def pyro() -> None:
    """Pyro's NUTS on the first ordinary case."""
    print(f"Pyro NUTS {pyro_nuts.measure(cases.sine(0.75))}")


def floor() -> None:
    """The share of an iteration that no tuning of this algorithm could remove."""
    for name, events in cases.ordinary().items():
        for chains in BATCHES:
            shares = gibbs.irreducible_shares(events, chains)
            listed = ", ".join(f"{group} {share:.0%}" for group, share in shares.items())
            print(f"{name}, {chains} chains: {listed}; in all {sum(shares.values()):.0%}")


def main() -> None:
    """Run the parts that are asked for."""
    parts = {part.__name__: part for part in (nuts, hard, models, layered, covariates, quantiles, pyro, floor)}
    parts |= {"scaling": scaling.report, "cores": cores.report, "bam": mgcv.report}
    parts |= {"operations": devices.operations, "memory": devices.memory}
    parser = argparse.ArgumentParser("scripts/benchmark", description=__doc__)
    parser.add_argument(
        "parts", nargs="*", help=f"any of {', '.join(parts)}, commands, fast, activity, against and species"
    )
    parser.add_argument(
        "--data", type=Path, help="the file that `commands` fits, or the folder of data for `fast` and `activity`"
    )
    parser.add_argument("--options", nargs="+", default=[], help="of that fit, such as data.length=180")
    parser.add_argument("--keep", type=Path, help="a folder for that fit's results")
    parser.add_argument("--cases", nargs="+", choices=list(NUTS_SECONDS), default=NUTS_SECONDS, help="for `nuts`")
    parser.add_argument("--other", nargs="+", type=Path, help="checkouts, for `against` and `species`")
    parser.add_argument("--periods", type=Path, help="for `species`: the recordings of the detections in --data")
    parser.add_argument("--every", type=int, default=1, help="for `species` and `fast`: take only every so many")
    arguments = parser.parse_args()
    if {"against", "species"} & set(arguments.parts) and not arguments.other:
        parser.error("against and species need --other")
    parts["against"] = lambda: against.small_cases([path.resolve() for path in arguments.other])
    parts["species"] = lambda: against.species(
        arguments.other[0].resolve(), cases.season_species(arguments.data, arguments.periods)[:: arguments.every]
    )
    parts["fast"] = lambda: fast.report(arguments.data, arguments.every)
    parts["activity"] = lambda: fast.activity(arguments.data, arguments.other and arguments.other[0].resolve())
    parts["nuts"] = lambda: nuts(arguments.cases)
    parts["commands"] = lambda: commands.report(arguments.data, arguments.options, arguments.keep)
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"unknown part: {', '.join(unknown)}")
    for name in arguments.parts or ["nuts", "hard"]:
        print(f"== {name}", flush=True)
        parts[name]()


if __name__ == "__main__":
    main()

"""Reproduce the figures in docs/performance.md. Run nothing else on the machine meanwhile."""

from __future__ import annotations

import argparse
import importlib.util
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from benchmarks import cases, commands, cores, gibbs, pyro_nuts, scaling

BATCHES = {4: 6000, 64: 800}  # chains, and draws for each
NUTS_SECONDS = (80, 240)  # for each ordinary case, and longer if its ESS is still under 100


@contextmanager
def one_core() -> Iterator[None]:
    """Keep XLA, which ignores the thread variables, to one core as well."""
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(allowed)})
    yield
    os.sched_setaffinity(0, allowed)


def nuts() -> None:
    """Beside NumPyro's NUTS (about ten minutes)."""
    if importlib.util.find_spec("numpyro") is None:
        sys.exit("This part needs NumPyro. Install it with: .venv/bin/pip install -c constraints.txt -e '.[benchmark]'")
    with one_core():
        from benchmarks import numpyro_nuts

        for (name, events), seconds in zip(cases.ordinary().items(), NUTS_SECONDS, strict=True):
            nuts = numpyro_nuts.Sampler(events)
            samplers = {chains: gibbs.Sampler(events, chains=chains, draws=draws) for chains, draws in BATCHES.items()}
            for turn in range(1, gibbs.TURNS + 1):  # see `take_turns`
                nuts.advance(seconds * turn / gibbs.TURNS)
                for sampler in samplers.values():
                    sampler.advance(turn / gibbs.TURNS)
            while (rival := nuts.measurement()).ess < 100:
                nuts.advance(1.1 * rival.seconds)
            print(f"{name} (observed rate {events.mean():.3f})\n  NumPyro NUTS  {rival}")
            for chains, sampler in samplers.items():
                ours = sampler.measurement()
                print(f"  {chains:2} chains     {ours}  {ours.speed / rival.speed:6.0f}x NUTS")


def beside_ordinary(samplers: dict[str, gibbs.Sampler]) -> None:
    """Print each run's speed as a share of the first ordinary case's."""
    samplers = {"ordinary": gibbs.Sampler(cases.sine(0.75), draws=4000), **samplers}
    gibbs.take_turns(samplers.values())
    results = {name: sampler.measurement() for name, sampler in samplers.items()}
    for name, result in results.items():
        print(f"{name:18} {result}  {result.speed / results['ordinary'].speed:.3f} of ordinary")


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
    parts = {"nuts": nuts, "hard": hard, "models": models, "pyro": pyro, "floor": floor, "scaling": scaling.report}
    parts["cores"] = cores.report
    parser = argparse.ArgumentParser("scripts/benchmark", description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)} and commands (default: nuts hard)")
    parser.add_argument("--data", type=Path, help="the file that `commands` fits (default: the bundled example)")
    arguments = parser.parse_args()
    parts["commands"] = lambda: commands.report(arguments.data)
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"unknown part: {', '.join(unknown)}")
    for name in arguments.parts or ["nuts", "hard"]:
        print(f"== {name}", flush=True)
        parts[name]()


if __name__ == "__main__":
    main()

"""Reproduce the figures in docs/performance.md. Run nothing else on the machine meanwhile."""

from __future__ import annotations

import argparse
import importlib.util
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from benchmarks import cases, commands, gibbs, pyro_nuts, scaling

BATCHES = {4: 4000, 64: 600}  # chains, and draws for each


@contextmanager
def one_core() -> Iterator[None]:
    """Keep XLA, which ignores the thread variables, to one core as well."""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    yield
    os.sched_setaffinity(0, cores)


def nuts() -> None:
    """Beside NumPyro's NUTS (about ten minutes)."""
    if importlib.util.find_spec("numpyro") is None:
        sys.exit("This part needs NumPyro. Install it with: .venv/bin/pip install -c constraints.txt -e '.[benchmark]'")
    with one_core():
        from benchmarks import numpyro_nuts

        for name, events in cases.ordinary().items():
            rival = numpyro_nuts.measure(events, least_ess=100)
            print(f"{name} (observed rate {events.mean():.3f})\n  NumPyro NUTS  {rival}")
            for chains, draws in BATCHES.items():
                ours, _ = gibbs.measure(events, chains=chains, draws=draws)
                print(f"  {chains:2} chains     {ours}  {ours.speed / rival.speed:6.0f}x NUTS")


def hard() -> None:
    """The hard cases, as shares of the ordinary one's speed."""
    usual, _ = gibbs.measure(next(iter(cases.ordinary().values())), draws=4000)
    print(f"{'ordinary':18} {usual}")
    for name, events in cases.hard().items():
        result, _ = gibbs.measure(events, draws=8000)
        print(f"{name:18} {result}  {result.speed / usual.speed:.3f} of ordinary")


def models() -> None:
    """The paper's trend, float64 and the mixed model."""
    events = next(iter(cases.ordinary().values()))
    for option in ({"trend": "paper"}, {"dtype": "float64"}):
        print(f"{option} {gibbs.measure(events, draws=2000, **option)[0]}")
    result, fit = gibbs.measure(cases.mixture(), profiles=3)
    print(f"mixed {result}  worst weight ESS {fit.summary('weights')['ess_bulk'].min():.0f}")


def pyro() -> None:
    """Pyro's NUTS on the first ordinary case."""
    print(f"Pyro NUTS {pyro_nuts.measure(next(iter(cases.ordinary().values())))}")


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

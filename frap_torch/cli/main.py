"""The entry point: pick the task, and hand the rest to Hydra. Nothing slow is imported here."""

from __future__ import annotations

import shutil
import sys

from frap_torch.base.errors import did_you_mean
from frap_torch.base.version import __version__
from frap_torch.cli.parsing.streams import outlive_readers

TASKS = {
    "activity": "scan and fit a season in a minute or two: curves by date, time and site",
    "scan": "say of each series whether its memory is long: a whole season in a minute",
    "fit": "scan, then fit each series for its time pattern, season and effects",
    "mixed": "fit all series as mixtures of shared profiles",
    "compare": "ask which noise the data favour: independent, AR(1) or fractional",
    "synchrony": "ask which series have their events in the same intervals, and over what distance",
    "explore": "describe the data and give classical estimates of H, without a fit",
    "report": "write the summary and the report again from a saved fit",
    "simulate": "draw events from the model",
    "study": "run simulation studies",
    "collect": "gather the folders of a study or a sweep into tables",
    "gpu": "check a GPU against the CPU, and time both",
}
USAGE = """usage: frap TASK [key=value ...]

Long memory in binary event series, with the fractional probit model.

tasks:
{tasks}

examples:
  frap activity data.example=rivendell_season   (a bundled example: 12 bird species on 152 mornings)
  frap fit                                      (another: Seattle's wet days)
  frap fit data.path=events.csv out=results sampler.target_ess=400
  frap fit -m data.path=events.csv trend=rate,paper

`frap TASK --help` lists a task's settings.
"""


def main() -> None:
    """Run `frap` with the process's arguments."""
    outlive_readers()
    task, *arguments = sys.argv[1:] or ["--help"]
    if task in ("-h", "--help", "help"):
        print(USAGE.format(tasks="\n".join(f"  {name:11}{text}" for name, text in TASKS.items())), end="")
    elif task == "--version":
        print(f"frap_torch {__version__}")
    elif task not in TASKS:
        guess = did_you_mean(task, list(TASKS))
        print(f"frap: error: {task!r} is not a task.{guess} Use one of: {', '.join(TASKS)}.", file=sys.stderr)
        sys.exit(2)
    elif not {"-h", "--help"}.isdisjoint(arguments):
        from frap_torch.cli.parsing.help import task_help

        print(task_help(task, TASKS[task], shutil.get_terminal_size().columns if sys.stdout.isatty() else None))
    else:
        from frap_torch.cli.launch import launch

        sys.exit(launch(task, arguments))

"""Build the API pages from the docstrings of the public names, into build/api or the folder given."""

import sys
import warnings
from importlib import import_module
from inspect import getdoc, ismodule
from pathlib import Path

import pdoc

import frap_torch

if __name__ == "__main__":
    folder = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).resolve().parents[1] / "build" / "api"
    members = {name: getattr(frap_torch, name) for name in frap_torch.__all__}
    vars(frap_torch).update(members)  # pdoc does not see names that are imported on first use
    spaces = [member.__name__ for member in members.values() if ismodule(member)]
    warnings.filterwarnings("error", module="pdoc")  # it only warns of a name that it leaves empty
    pdoc.render.configure(docformat="google", show_source=False, footer_text=f"frap_torch {frap_torch.__version__}")
    pdoc.pdoc("frap_torch", output_directory=folder)
    lacking = []
    for module in map(import_module, ["frap_torch", *spaces]):
        page = (folder / f"{module.__name__.replace('.', '/')}.html").read_text("utf-8")
        for name in module.__all__:
            member = getattr(module, name)
            if not getdoc(member) or not (ismodule(member) or f'id="{name}"' in page):
                lacking.append(f"{module.__name__}.{name}")
    if lacking:
        sys.exit(f"These public names have no docstring, or are not on their page: {', '.join(lacking)}.")
    print(f"Wrote {folder / 'index.html'}.")

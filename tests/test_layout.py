"""The package's shape. import-linter holds the order of the layers, and this holds what is within them."""

from collections import Counter, defaultdict
from graphlib import TopologicalSorter
from pathlib import Path

import grimp

import frap_torch as ft

PACKAGE = Path(ft.__file__).parent


def test_imports_run_one_way_between_files_and_between_folders():
    """Those for types alone count, and so do those inside functions. A circle raises an error that lists it."""
    graph, files, neighbours = grimp.build_graph("frap_torch", cache_dir=None), {}, defaultdict(set)
    for module in graph.modules:
        files[module] = graph.find_modules_directly_imported_by(module)
        for imported in files[module]:
            paths = module.split("."), imported.split(".")
            if parting := next((n for n, (a, b) in enumerate(zip(*paths, strict=False), 1) if a != b), None):
                first, second = (".".join(path[:parting]) for path in paths)
                neighbours[first].add(second)
    assert len(neighbours) > 100
    for imports in (files, neighbours):
        TopologicalSorter(imports).prepare()


def test_no_folder_has_more_than_16_files():
    counts = Counter(path.parent for path in PACKAGE.rglob("*") if path.is_file() and path.suffix != ".pyc")
    assert len(counts) > 20
    assert {str(folder): count for folder, count in counts.items() if count > 16} == {}


def test_no_module_hides_a_public_function():
    assert {path.stem for path in PACKAGE.iterdir()} & set(ft.__all__) == {"checks", "explore", "gibbs", "plot", "pyro"}

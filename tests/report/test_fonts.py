import io
import warnings

import numpy as np
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager

import frap_torch as ft
from frap_torch.report import fonts

NAME = "ウグイス"


@pytest.fixture
def installed(monkeypatch):
    """The system's font files, of which there are none at first."""
    paths, manager = [], font_manager.fontManager
    monkeypatch.setattr(manager, "ttflist", [entry for entry in manager.ttflist if "mpl-data" in entry.fname])
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: paths)
    fonts._installed.cache_clear()
    yield paths
    fonts._installed.cache_clear()


def write_font(path):
    pen = TTGlyphPen(None)
    pen.moveTo((0, 0)), pen.lineTo((400, 800)), pen.lineTo((800, 0)), pen.closePath()
    glyphs = dict.fromkeys([".notdef", "kana"], pen.glyph())
    builder = FontBuilder(1000)
    builder.setupGlyphOrder(list(glyphs))
    builder.setupCharacterMap({ord(sign): "kana" for sign in NAME})
    builder.setupGlyf(glyphs)
    builder.setupHorizontalMetrics(dict.fromkeys(glyphs, (900, 0)))
    builder.setupHorizontalHeader(ascent=800, descent=-200)
    builder.setupNameTable({"familyName": "Test Kana", "styleName": "Regular"})
    builder.setupOS2()
    builder.setupPost()
    builder.save(path)


def figures():
    events = ft.simulate(length=30, replicates=2, series=2).assign_coords(series=[NAME, "Wren"], replicate=[NAME, "b"])
    yield ft.plot.raster(events, series="Wren").figure
    yield ft.plot.periodogram(ft.explore.periodogram(events)).figure


def test_a_newly_installed_font_draws_what_the_default_one_lacks(installed, tmp_path):
    write_font(tmp_path / "kana.ttf")
    (tmp_path / "broken.ttf").write_bytes(np.arange(99).tobytes())
    installed += [str(path) for path in tmp_path.iterdir()]
    with warnings.catch_warnings(action="error", category=UserWarning):  # Matplotlib warns of each box
        for figure in figures():
            figure.savefig(io.BytesIO(), format="png", dpi=30)
    assert fonts.families_for([NAME, "é"]) == ["sans-serif", "Test Kana"]
    assert fonts.families_for(["é"]) == ["sans-serif"]


def test_without_a_font_the_warning_names_the_mend(installed):
    with pytest.warns(ft.FrapWarning, match="Noto Sans CJK"):
        next(figures())

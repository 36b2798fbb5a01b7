"""Draw a document's plots in one style, without touching pyplot's global state."""

from __future__ import annotations

import io
import re
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from driftcheck._progress import announce
from driftcheck.report.document import Document, Plot
from driftcheck.report.text import printable

if TYPE_CHECKING:
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

# Okabe and Ito's palette, which stays distinct under colour blindness.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
_DASHES = ("-", "--", "-.", ":", (0, (6, 1.5, 1, 1.5, 1, 1.5)), (0, (8, 2)), (0, (2, 3)))
_STYLE: dict[Any, Any] = {
    "font.size": 10.5,
    "axes.titlesize": 11,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e6e6e6",
    "legend.fontsize": 9.5,
    "legend.edgecolor": "none",
    "legend.framealpha": 0.85,
    "lines.linewidth": 1.6,
    "pdf.fonttype": 42,
    "savefig.dpi": 150,
    "svg.hashsalt": "driftcheck",
}
# Without dates, the same numbers give the same bytes.
_METADATA = {"svg": {"Date": None, "Creator": None}, "pdf": {"CreationDate": None}}
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def literal(text: str) -> str:
    """Users' text for a label, which matplotlib must not read as a formula."""
    return printable(text).replace("$", r"\$")


def show_as_powers(axis: Axis) -> None:
    """Label an axis that holds logarithms, which may lie beyond the range of floats."""
    from matplotlib.ticker import MaxNLocator

    def power(log: float, _: float) -> str:
        if log != round(log):
            return f"{10**log:.2g}" if abs(log) < 300 else ""
        return f"10{str(round(log)).translate(_SUPERSCRIPTS)}" if log else "1"

    axis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10], integer=True))
    axis.set_major_formatter(power)


def render_all(document: Document, formats: Sequence[str]) -> dict[str, bytes]:
    """plots/<name>.<format> -> content."""
    files = {}
    plots = document.blocks(Plot)
    for done, plot in enumerate(plots):
        announce("Drawing the plots", done, len(plots))
        for suffix, content in render(plot, formats).items():
            files[f"plots/{plot.name}.{suffix}"] = content
    return files


def render(plot: Plot, formats: Sequence[str]) -> dict[str, bytes]:
    from matplotlib import rcsetup, style
    from matplotlib.figure import Figure

    cycle = rcsetup.cycler(color=COLOURS) + rcsetup.cycler(linestyle=_DASHES)
    contents = {}
    with style.context(["default", _STYLE, {"axes.prop_cycle": cycle}]), warnings.catch_warnings():
        # A column name in another script draws as boxes here; the tables show it in full.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure = Figure(figsize=plot.size, layout="constrained")
        plot.draw(figure)
        _spell_powers(figure)
        for suffix in formats:
            buffer = io.BytesIO()
            figure.savefig(buffer, format=suffix, metadata=_METADATA.get(suffix))
            figure.set_layout_engine("none")  # the first pass has placed everything
            contents[suffix] = buffer.getvalue()
    return contents


def _spell_powers(figure: Figure) -> None:
    """Write the ticks of log axes in Unicode: typesetting them takes longer than all the rest."""
    from matplotlib.ticker import LogFormatterSciNotation

    class Powers(LogFormatterSciNotation):
        def __call__(self, x: float, pos: int | None = None) -> str:
            label = super().__call__(x, pos)
            power = re.fullmatch(r"\$\\mathdefault\{(.*)\^\{(-?\d+)\}\}\$", label)
            if not power:
                return label
            return power[1].replace(r"\times", "×") + power[2].translate(_SUPERSCRIPTS)

    for axis in (each for axes in figure.axes for each in (axes.xaxis, axes.yaxis)):
        if axis.get_scale() == "log" and getattr(axis.get_transform(), "base", None) == 10:
            if type(axis.get_major_formatter()) is LogFormatterSciNotation:
                axis.set_major_formatter(Powers())
            if type(axis.get_minor_formatter()) is LogFormatterSciNotation:
                axis.set_minor_formatter(Powers())

"""What every figure shares: colours, plain labels, and saving."""

import io
import textwrap
from collections.abc import Iterable
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter

from rarebound.writing import write_bytes

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, VERMILION = "#0072B2", "#E69F00", "#009E73", "#D55E00"
SKY, PURPLE, GREY, BLACK = "#56B4E9", "#CC79A7", "#777777", "#000000"

WIDTH = 7.6  # inches
_LONGEST_NAME = 32
_LETTERS_AN_INCH = 12.5


class _Figure(Figure):
    """A notebook shows it whether or not pyplot has been imported."""

    def _repr_png_(self) -> bytes:
        return _png(self)


def new_figure(width: float, height: float) -> Figure:
    """A figure outside pyplot: it needs no display, and is freed when unused."""
    return _Figure(figsize=(width, height), dpi=110, layout="constrained")


def plain(text: str) -> str:
    """A label that matplotlib will not read as a formula."""
    return text.replace("$", r"\$")


def short(name: str) -> str:
    """A user's name as a plain label on one line. A long one loses its middle."""
    name = "".join(letter if letter.isprintable() else " " for letter in name)
    half = _LONGEST_NAME // 2
    return plain(name if len(name) <= _LONGEST_NAME else f"{name[: half - 1]}…{name[-half:]}")


def title(figure: Figure, *lines: str) -> None:
    """Head a figure with plain text, wrapped to its width."""
    width = int(_LETTERS_AN_INCH * figure.get_figwidth())
    wrapped = "\n".join(textwrap.fill(line, width) for line in lines if line)
    figure.suptitle(plain(wrapped), fontsize=11)


def legend(figure: Figure, panels: Iterable[Axes], columns: int = 3) -> None:
    """One legend under the figure, with each label of these panels once."""
    found = {
        label: handle
        for axes in panels
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if found:
        options = {"ncols": columns, "frameon": False, "fontsize": 9.5}
        figure.legend(found.values(), found, loc="outside lower center", **options)


def probability_ticks(axis: Axis) -> None:
    """Label a logarithmic axis as the tables write numbers."""
    axis.set_major_formatter(_Ticks())
    axis.set_minor_formatter(_Ticks(minor_thresholds=(1, 0.5)))


def save(figure: Figure, path: Path) -> None:
    write_bytes(path, _png(figure))


def _png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png")
    return buffer.getvalue()


class _Ticks(LogFormatter):
    """Matplotlib's choice of ticks to label, in scientific notation."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        mantissa, exponent = f"{x:.4e}".split("e")
        return f"{float(mantissa):g}e{exponent}" if super().__call__(x, pos) else ""

"""What every figure shares: colours, plain labels, fonts, and saving."""

import io
import textwrap
import unicodedata
import warnings
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

from matplotlib import font_manager, rcParams
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text
from matplotlib.ticker import LogFormatter

from rarebound.report.text import printable
from rarebound.writing import write_bytes

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, VERMILION = "#0072B2", "#E69F00", "#009E73", "#D55E00"
SKY, PURPLE, GREY, BLACK = "#56B4E9", "#CC79A7", "#777777", "#000000"

WIDTH = 7.6  # inches
_LONGEST_NAME = 32
_LETTERS_AN_INCH = 12.5
# For letters that matplotlib's own font lacks, these are tried before the machine's other fonts.
_PREFERRED_FONTS = (
    "Noto Sans CJK",
    "Source Han Sans",
    "Hiragino Sans",
    "PingFang",
    "Microsoft YaHei",
    "Yu Gothic",
    "Malgun Gothic",
    "Noto Sans",
)


class _Figure(Figure):
    """A notebook shows it whether or not pyplot has been imported."""

    def _repr_png_(self) -> bytes:
        return _png(self)

    def draw(self, renderer: RendererBase) -> None:
        """Each label falls back on the fonts that its letters need."""
        for label in self.findobj(Text):
            if not (text := label.get_text()).isascii():
                families = [*label.get_fontfamily(), *_families_for(text).values()]
                label.set_fontfamily([*dict.fromkeys(filter(None, families))])
        super().draw(renderer)


def new_figure(width: float, height: float) -> Figure:
    """A figure outside pyplot: it needs no display, and is freed when unused."""
    return _Figure(figsize=(width, height), dpi=110, layout="constrained")


def plain(text: str) -> str:
    """A label that matplotlib will not read as a formula, nor draw as boxes."""
    return _drawable(text).replace("$", r"\$")


def short(name: str) -> str:
    """A user's name as a plain label on one line. A long one loses its middle."""
    name = _drawable(printable(name))
    most = _fitting(name, _LONGEST_NAME)
    half = most // 2
    return plain(name if len(name) <= most else f"{name[: half - 1]}…{name[-half:]}")


def title(figure: Figure, *lines: str) -> None:
    """Head a figure with plain text, wrapped to its width."""
    width = int(_LETTERS_AN_INCH * figure.get_figwidth())
    wrapped = "\n".join(
        textwrap.fill(line, _fitting(line, width)) for line in map(_drawable, filter(None, lines))
    )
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


def _fitting(text: str, width: int) -> int:
    """How many letters like these fit where `width` Latin ones do. An ideograph takes two."""
    wide = sum(unicodedata.east_asian_width(letter) in "WF" for letter in text)
    return width * len(text) // (len(text) + wide) if wide else width


def _drawable(text: str) -> str:
    """A letter that no font has is written as its code point, so that names still differ."""
    missing = [letter for letter, family in _families_for(text).items() if family is None]
    if missing:
        _warn_of_fonts()
    return text.translate({ord(letter): f"[{ord(letter):04X}]" for letter in missing})


@cache
def _warn_of_fonts() -> None:
    """Once in a process."""
    warnings.warn(
        "No font on this machine has some letters of the names, so the figures give their Unicode "
        "code points. For Chinese, Japanese or Korean, install Noto Sans CJK.",
        stacklevel=1,
    )


def _families_for(text: str) -> dict[str, str | None]:
    """For each letter that the default font lacks, a family that has it, if there is one."""
    if text.isascii():
        return {}
    default = font_manager.findfont(font_manager.FontProperties(family=rcParams["font.family"]))
    font = font_manager.get_font(default)
    lacking = (c for c in text if c.isprintable() and not font.get_char_index(ord(c)))
    return {letter: _family_with(letter) for letter in lacking}


@cache
def _family_with(letter: str) -> str | None:
    for path, family in _fonts():
        if letter in _letters_of(path):
            if all(entry.fname != path for entry in font_manager.fontManager.ttflist):
                font_manager.fontManager.addfont(path)
            return family
    return None


@cache
def _fonts() -> list[tuple[str, str]]:
    """The file and family of each font, best first. A Last Resort font has only boxes."""

    def rank(entry: font_manager.FontEntry) -> tuple[object, ...]:
        other = [not entry.name.startswith(name) for name in _PREFERRED_FONTS]
        return entry.style != "normal", entry.weight != 400, other, entry.name, entry.fname

    entries = sorted([*font_manager.fontManager.ttflist, *_unlisted_fonts()], key=rank)
    return [
        (e.fname, e.name) for e in entries if "lastresort" not in e.name.lower().replace(" ", "")
    ]


def _unlisted_fonts() -> Iterator[font_manager.FontEntry]:
    """Matplotlib lists the machine's fonts once, and misses those that are installed later."""
    listed = {entry.fname for entry in font_manager.fontManager.ttflist}
    for path in set(font_manager.findSystemFonts()) - listed:
        with suppress(OSError, RuntimeError):  # unreadable, or of bitmaps
            yield font_manager.ttfFontProperty(FT2Font(path))


@cache
def _letters_of(path: str) -> str:
    try:
        return "".join(map(chr, FT2Font(path).get_charmap()))
    except (OSError, RuntimeError):  # gone since it was listed
        return ""


class _Ticks(LogFormatter):
    """Matplotlib's choice of ticks to label, in scientific notation."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        mantissa, exponent = f"{x:.4e}".split("e")
        return f"{float(mantissa):g}e{exponent}" if super().__call__(x, pos) else ""

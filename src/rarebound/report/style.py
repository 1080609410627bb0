"""What every figure shares: colours, plain labels, and saving."""

from pathlib import Path

from matplotlib.figure import Figure

from rarebound.errors import RareboundError

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, VERMILION = "#0072B2", "#E69F00", "#009E73", "#D55E00"
SKY, PURPLE, GREY, BLACK = "#56B4E9", "#CC79A7", "#777777", "#000000"


def new_figure(width: float, height: float) -> Figure:
    """A figure outside pyplot: it needs no display, and is freed when unused."""
    return Figure(figsize=(width, height), dpi=110, layout="constrained")


def plain(text: str) -> str:
    """A label that matplotlib will not read as a formula."""
    return text.replace("$", r"\$")


def save(figure: Figure, path: Path) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        figure.savefig(path)
    except OSError as error:
        raise RareboundError(f"Cannot write {path}: {error.strerror}.") from error

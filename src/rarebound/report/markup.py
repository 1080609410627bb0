"""Self-contained HTML. Every plain string is escaped; only `Html` passes as it is.

Put pieces together with `tag`, `page` or `fragment`. An f-string or `+` gives a plain string,
which is escaped again.
"""

from __future__ import annotations

import base64
import html
import io
import re
from collections.abc import Sequence
from importlib import resources
from typing import TYPE_CHECKING

from rarebound.report.text import graded

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The browser is told to run nothing and to fetch nothing.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_VOID = ("img", "meta")
_DPI = 150


class Html(str):
    """Markup that is safe as it stands."""


def tag(element: str, /, *children: object, **attributes: object) -> Html:
    """An element. Write `class_` for class and `_` for `-`; None leaves an attribute out."""
    written = "".join(
        f' {name.rstrip("_").replace("_", "-")}="{html.escape(str(value))}"'
        for name, value in attributes.items()
        if value is not None
    )
    if element in _VOID:
        return Html(f"<{element}{written}>")
    return Html(f"<{element}{written}>{_joined(children)}</{element}>")


def table(rows: Sequence[Sequence[object]], align: str, *, caption: str = "") -> Html:
    """A table under its first row; `align` has a "<" or a ">" for each column."""

    def line(cell: str, row: Sequence[object]) -> Html:
        pairs = zip(row, align, strict=True)
        return tag("tr", *(tag(cell, c, class_="number" if s == ">" else None) for c, s in pairs))

    title = tag("caption", caption) if caption else ""
    body = tag("tbody", *(line("td", row) for row in rows[1:]))
    return tag("div", tag("table", title, tag("thead", line("th", rows[0])), body), class_="wide")


def lead(*children: object) -> Html:
    """The sentence that a reader must not miss."""
    return tag("p", *children, class_="lead")


def warning(text: str) -> Html:
    return tag("p", tag("strong", "Warning. "), graded(text), class_="warning")


def folded(title: str, *blocks: object, opened: bool = False) -> Html:
    return tag("details", tag("summary", title), *blocks, open="" if opened else None)


def picture(figure: Figure, caption: str) -> Html:
    """A figure, held in the page itself."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=_DPI, metadata={"Software": None})
    source = f"data:image/png;base64,{base64.b64encode(buffer.getvalue()).decode()}"
    image = tag("img", src=source, alt=figure.get_suptitle().replace(r"\$", "$") or caption)
    return tag("figure", image, tag("figcaption", caption))


def fragment(*blocks: object) -> Html:
    """For `_repr_html_`. The classes keep a notebook from reading a `$` as a formula."""
    classes = "rarebound tex2jax_ignore mathjax_ignore"
    return tag("div", _style("tables.css"), *blocks, class_=classes)


def page(title: str, *blocks: object, footer: str = "") -> Html:
    """A whole document, headed by its title. Each printed sheet has the `footer`'s plain words."""
    words = re.sub(r"[^\w ]", "", footer)
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", http_equiv="Content-Security-Policy", content=_POLICY),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", title),
        _style("tables.css"),
        _style("page.css"),
        tag(
            "style",
            Html(f'@page {{ @bottom-left {{ content: "{words}"; font: 9pt sans-serif }} }}'),
        ),
    )
    body = tag("body", tag("main", tag("h1", title), *blocks, class_="rarebound"))
    return Html(f"<!doctype html>\n{tag('html', head, body, lang='en')}\n")


def _joined(children: Sequence[object]) -> str:
    return "".join(c if isinstance(c, Html) else html.escape(str(c)) for c in children)


def _style(name: str) -> Html:
    return tag("style", Html(resources.files("rarebound.report").joinpath(name).read_text("utf-8")))

"""Tables as LaTeX that needs no package. Every cell is text, never a command."""

from collections.abc import Sequence

_ESCAPES = str.maketrans(
    {
        **{letter: f"\\{letter}" for letter in "&%$#_{}"},
        **{letter: f"{{{letter}}}" for letter in "[]*"},  # after \\ they would be its arguments
        **dict.fromkeys("\n\r\t", " "),
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
    }
)


def table(rows: Sequence[Sequence[str]], align: str, caption: str) -> str:
    """A table under its first row; `align` has a "<" or a ">" for each column."""
    header, *body = (" & ".join(c.translate(_ESCAPES) for c in row) + r" \\" for row in rows)
    return "\n".join(
        [
            r"\begin{table}",
            r"\centering",
            rf"\caption{{{caption.translate(_ESCAPES)}}}",
            rf"\begin{{tabular}}{{{align.replace('<', 'l').replace('>', 'r')}}}",
            *(r"\hline", header, r"\hline", *body, r"\hline"),
            r"\end{tabular}",
            "\\end{table}\n",
        ]
    )

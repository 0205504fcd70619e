"""A table for a LaTeX document that uses the package booktabs."""

import re
import textwrap
import unicodedata
from collections.abc import Sequence

from .layout import Cell, Layout, one_line

COLUMN_CHARACTERS = 68  # What fits in one column of an IEEE page, at the table's size.
GAP_CHARACTERS, HEADING_CHARACTERS = 3, 14
ESCAPES = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "`": r"\textasciigrave{}"},
    **{"[": "{[}", "*": "{*}"},  # After a line break, LaTeX would read these as its arguments.
    **{"\u2212": "$-$", "\u2264": r"$\le$", "\u2265": r"$\ge$", "\u221e": r"$\infty$"},
}
# These capitals look like Latin ones, so LaTeX has no names for them.
LATIN_CAPITALS = {
    **{"Alpha": "A", "Beta": "B", "Epsilon": "E", "Zeta": "Z", "Eta": "H", "Iota": "I"},
    **{"Kappa": "K", "Mu": "M", "Nu": "N", "Omicron": "O", "Rho": "P", "Tau": "T", "Chi": "X"},
    "omicron": "o",
}


def as_latex(
    layout: Layout, notes: Sequence[str], comments: Sequence[str], caption: str, label: str
) -> str:
    """Return a floating table. If it is too wide for one column of the page, it spans both."""
    if not re.fullmatch(r"[\w:./-]*", label):
        raise ValueError(f"a label may have only letters, digits and _:./-, not {label!r}")
    widths = _widths(layout)
    headings = [
        _heading(text, max(width, HEADING_CHARACTERS), side)
        for text, width, side in zip(layout.headings, widths, "l" + "r" * len(widths), strict=False)
    ]
    body = []
    for group in layout.groups:
        body.append(r"\midrule")
        if group.title:
            title = rf"\textit{{{_with_minus(escaped(group.title))}}}"
            body.append(rf"\multicolumn{{{len(headings)}}}{{@{{}}l}}{{{title}}} \\")
        for name, cells in group.cells.items():
            body.append(" & ".join([escaped(name), *map(_cell, cells)]) + r" \\")
    total = sum(max(width, HEADING_CHARACTERS) + GAP_CHARACTERS for width in widths)
    kind = "table" if total - GAP_CHARACTERS <= COLUMN_CHARACTERS else "table*"
    lines = [
        *(f"% {one_line(comment)}" for comment in comments),
        rf"\begin{{{kind}}}[t]",
        rf"\caption{{{escaped(caption)}}}" + (rf"\label{{{label}}}" if label else ""),
        r"\centering\footnotesize",
        rf"\begin{{tabular}}{{@{{}}l{'r' * (len(headings) - 1)}@{{}}}}",
        r"\toprule",
        " & ".join(headings) + r" \\",
        *body,
        r"\bottomrule",
        r"\end{tabular}",
        rf"\par\smallskip\parbox{{\linewidth}}{{\scriptsize {escaped(' '.join(notes))}}}",
        rf"\end{{{kind}}}",
    ]
    return "\n".join(lines) + "\n"


def escaped(text: str) -> str:
    """Return text that LaTeX prints as it is."""
    printed = "".join(ESCAPES.get(one) or _greek(one) or one for one in one_line(text))
    return re.sub("-(?=-)", "-{}", printed)  # Two hyphens would become a dash.


def _greek(character: str) -> str | None:
    """Return the command for a Greek letter, which pdfLaTeX cannot read."""
    found = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(character, ""))
    if found is None or not "\u0391" <= character <= "\u03c9":
        return None
    name = found[2].lower().replace("lamda", "lambda")
    if found[1] == "CAPITAL":
        name = name.capitalize()
    return LATIN_CAPITALS.get(name, f"$\\{name}$")


def _widths(layout: Layout) -> list[int]:
    """Return the most characters in each column, without its heading."""
    lines = [
        [name, *map(str, cells)] for group in layout.groups for name, cells in group.cells.items()
    ]
    return [max(map(len, column)) for column in zip(*lines, strict=True)]


def _heading(text: str, width: int, side: str) -> str:
    """Break a heading that is wider than its column."""
    lines = [escaped(line) for line in textwrap.wrap(text, width, break_long_words=False)]
    if len(lines) < 2:
        return "".join(lines)
    return rf"\begin{{tabular}}[b]{{@{{}}{side}@{{}}}}" + r" \\ ".join(lines) + r"\end{tabular}"


def _cell(cell: Cell) -> str:
    mean = rf"\textbf{{{cell.mean}}}" if cell.is_best else cell.mean
    return _with_minus(f"{mean} {cell.interval}".rstrip())


def _with_minus(text: str) -> str:
    return re.sub(r"(?<![\w}])-(?=\d)", "$-$", text)

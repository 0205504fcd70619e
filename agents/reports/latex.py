"""A table for a LaTeX document that uses the package booktabs."""

import re
import unicodedata
from collections.abc import Sequence

from .layout import Cell, Layout, one_line

COLUMN_PT, PADDING_PT = 252, 3.5  # The width of a column of IEEEtran, and the space beside a cell.
# The widths of characters in Times of 8 points. Capitals are wider, and others are like digits.
CHARACTER_PT = dict.fromkeys(" .,", 2.0) | dict.fromkeys("[]()filrt", 2.7) | {"-": 6.3, "m": 6.3}
DIGIT_PT, CAPITAL_PT = 4.0, 6.3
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
    first, *others = layout.broken_headings()
    headings = [_heading(first, "l"), *(_heading(lines, "r") for lines in others)]
    body = []
    for group in layout.groups:
        body.append(r"\midrule")
        if group.title:
            title = rf"\textit{{{_with_minus(escaped(group.title))}}}"
            body.append(rf"\multicolumn{{{len(headings)}}}{{@{{}}l}}{{{title}}} \\")
        for name, cells in group.cells.items():
            body.append(" & ".join([escaped(name), *map(_cell, cells)]) + r" \\")
    kind = "table" if _width_pt(layout) <= COLUMN_PT else "table*"
    lines = [
        *(f"% {one_line(comment)}" for comment in comments),
        rf"\begin{{{kind}}}[t]",
        rf"\caption{{{escaped(caption)}}}" + (rf"\label{{{label}}}" if label else ""),
        rf"\centering\footnotesize\setlength{{\tabcolsep}}{{{PADDING_PT}pt}}",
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


def _width_pt(layout: Layout) -> float:
    """Estimate the width of the printed table."""
    columns = layout.broken_headings()
    for group in layout.groups:
        for name, cells in group.cells.items():
            for column, text in zip(columns, [name, *map(str, cells)], strict=True):
                column.append(text)
    widths_pt = [max(map(_text_pt, column)) for column in columns]
    return sum(widths_pt) + 2 * PADDING_PT * (len(columns) - 1)


def _text_pt(text: str) -> float:
    return sum(CAPITAL_PT if one.isupper() else CHARACTER_PT.get(one, DIGIT_PT) for one in text)


def _heading(lines: list[str], side: str) -> str:
    text = r" \\ ".join(map(escaped, lines))
    if len(lines) < 2:
        return text
    return rf"\begin{{tabular}}[b]{{@{{}}{side}@{{}}}}{text}\end{{tabular}}"


def _cell(cell: Cell) -> str:
    mean = rf"\textbf{{{cell.mean}}}" if cell.is_best else cell.mean
    return _with_minus(f"{mean} {cell.interval}".rstrip())


def _with_minus(text: str) -> str:
    return re.sub(r"(?<![\w}])-(?=\d)", "$-$", text)

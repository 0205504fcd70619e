"""A table's entries as text, and that text for a terminal or a notebook."""

import html
import math
import textwrap
from collections.abc import Callable, Sequence
from typing import NamedTuple

from rich.cells import cell_len

from ckm_env.support import printable

from ..evaluation.scores import Interval
from .comparison import Comparison, Row
from .metrics import HIGHER, Metric, Scale, options_title

GAP, LEAST_WIDTH = "   ", 14


class Cell(NamedTuple):
    """A mean, and its interval in brackets if it has one."""

    mean: str
    interval: str
    is_best: bool

    def __str__(self) -> str:
        return f"{self.mean} {self.interval}".rstrip()


class Group(NamedTuple):
    """The cells of each agent at one point of a sweep. Without a sweep, the title is empty."""

    title: str
    cells: dict[str, list[Cell]]


class Layout(NamedTuple):
    """All text of a table. The first heading is that of the agents."""

    headings: list[str]
    groups: list[Group]

    def widths(self) -> list[int]:
        """Return the characters that each column needs, if long headings are broken."""
        widths = [LEAST_WIDTH] * len(self.headings)
        for group in self.groups:
            for name, cells in group.cells.items():
                for column, text in enumerate([name, *map(str, cells)]):
                    widths[column] = max(widths[column], len(text))
        return widths

    def broken_headings(self) -> list[list[str]]:
        """Return the lines of each heading."""
        return [
            textwrap.wrap(one_line(heading), width, break_long_words=False)
            for heading, width in zip(self.headings, self.widths(), strict=True)
        ]


def layout_of(
    comparisons: Sequence[Comparison],
    metrics: Sequence[Metric],
    estimate: Callable[[Comparison, Row, Metric], Interval],
    sign: str = "",
) -> Layout:
    """Return the table of some estimates. ``sign="+"`` gives every number its sign."""
    headings = ["Agent"]
    groups = [
        Group(options_title(one.swept), {row.name: [] for row in one.rows}) for one in comparisons
    ]
    for metric in metrics:
        found = [[estimate(one, row, metric) for row in one.rows] for one in comparisons]
        means = [mean for intervals in found for mean, _, _ in intervals]
        scale = Scale.of(metric.quantity, means, metric.is_fraction)
        headings.append(scale.heading)
        for group, intervals in zip(groups, found, strict=True):
            column = _column(intervals, scale, metric.best, sign)
            for cells, cell in zip(group.cells.values(), column, strict=True):
                cells.append(cell)
    return Layout(headings, groups)


def _column(intervals: list[Interval], scale: Scale, best: str | None, sign: str) -> list[Cell]:
    """Return the cells of one metric in one group. All that look like the best mean are marked."""
    means = [mean for mean, _, _ in intervals if not math.isnan(mean)]
    best_text = None
    if best is not None and means:
        best_text = scale.text(max(means) if best == HIGHER else min(means), sign)
    cells = []
    for mean, low, high in intervals:
        text = "none" if math.isnan(mean) else scale.text(mean, sign)
        ends = "" if math.isnan(low) else f"[{scale.text(low, sign)}, {scale.text(high, sign)}]"
        cells.append(Cell(text, ends, text == best_text))
    return cells


def as_text(layout: Layout, notes: Sequence[str]) -> str:
    """Return a table with aligned columns, and its notes."""
    bodies = [
        [[one_line(name), *map(str, cells)] for name, cells in group.cells.items()]
        for group in layout.groups
    ]
    broken = layout.broken_headings()
    height = max(map(len, broken))
    head = list(zip(*([""] * (height - len(lines)) + lines for lines in broken), strict=True))
    columns = zip(*head, *(line for body in bodies for line in body), strict=True)
    widths = [max(map(cell_len, column)) for column in columns]

    def aligned(texts: Sequence[str]) -> str:
        spaces = [" " * (width - cell_len(text)) for text, width in zip(texts, widths, strict=True)]
        numbers = [space + text for space, text in zip(spaces[1:], texts[1:], strict=True)]
        return GAP.join([texts[0] + spaces[0], *numbers])

    lines = [*map(aligned, head), "-" * cell_len(aligned(head[0]))]
    for group, body in zip(layout.groups, bodies, strict=True):
        if group.title:
            lines.append(one_line(group.title))
        lines += [*map(aligned, body), ""]
    return "\n".join([*lines, *map(one_line, notes)])


def as_html(layout: Layout, notes: Sequence[str]) -> str:
    """Return a table for a notebook, and its notes."""
    left = ' style="text-align: left"'
    first, *others = map(_html, layout.headings)
    lines = [f"<tr><th{left}>{first}</th>{''.join(f'<th>{text}</th>' for text in others)}</tr>"]
    for group in layout.groups:
        if group.title:
            span = f'colspan="{len(layout.headings)}"'
            lines.append(f"<tr><th {span}{left}><i>{_html(group.title)}</i></th></tr>")
        for name, cells in group.cells.items():
            lines.append(f"<tr><td{left}>{_html(name)}</td>{''.join(map(_html_cell, cells))}</tr>")
    # With these classes, Jupyter does not typeset the text between two dollar signs.
    start = '<div class="tex2jax_ignore mathjax_ignore"><table>'
    return "\n".join([start, *lines, f"</table><p>{_html(' '.join(notes))}</p></div>"])


def one_line(text: str) -> str:
    """Return a user's text without line breaks and control characters."""
    return printable(text.replace("\n", " "))


def _html(text: str) -> str:
    return html.escape(one_line(text))


def _html_cell(cell: Cell) -> str:
    mean = f"<b>{cell.mean}</b>" if cell.is_best else cell.mean
    return f"<td>{mean} {cell.interval}</td>"

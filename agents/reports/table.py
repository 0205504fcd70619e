"""Table: what ``compare`` returns."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ckm_env.envs import MissionConfig
from ckm_env.storage import PathLike, write_text
from ckm_env.support import check_choice, unknown

from ..evaluation.estimates import paired_difference
from ..evaluation.scores import Interval
from ..evaluation.sweeps import options_text, plain_value
from .comparison import FORMAT, Comparison, Row
from .exports import write_csv
from .latex import as_latex
from .layout import Layout, as_html, as_text, layout_of
from .metrics import HIGHER, LOWER, Metric
from .notes import interval_note, notes_on_agents, notes_on_numbers

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PLOTS = ("sweep", "cdf", "flights", "curves")
BOLD_NOTE = "Bold marks the best mean."
PAIRED_NOTE = "Each entry is an agent's mean minus that of {}, paired by episode."


class Table:
    """The scores of some agents, by metric and by the values of any sweep.

    ``print(table)`` shows it, and so does a notebook. Each mean has a 95% interval, which covers
    the choice of the episodes and of an agent's seeds.
    """

    def __init__(self, comparisons: Sequence[Comparison], metrics: Sequence[Metric]) -> None:
        self.comparisons, self.metrics = list(comparisons), list(metrics)

    @property
    def rows(self) -> list[dict[str, Any]]:
        """A dict of ``agent``, ``metric``, ``mean``, ``low``, ``high`` and each swept keyword.

        Shares go from 0 to 1. ``pandas.DataFrame`` takes the list.
        """
        return [
            {"agent": row.name} | _numbers(metric, row.estimate(metric)) | comparison.swept
            for comparison in self.comparisons
            for row in comparison.rows
            for metric in self.metrics
        ]

    @property
    def notes(self) -> list[str]:
        """The sentences under the table, such as what its intervals cover."""
        return notes_on_numbers(self.comparisons, self.metrics) + notes_on_agents(self.comparisons)

    def difference(
        self, agent: str, versus: str, metric: str | None = None
    ) -> list[dict[str, Any]]:
        """Return one agent's mean minus another's, paired by episode, with its 95% interval.

        The result is like ``rows``, with the further key ``versus``. It has a row for each point of
        a sweep, and for each metric unless you name one.
        """
        metrics = self.metrics if metric is None else [self._metric(metric)]
        names = {"agent": self._agent(agent), "versus": self._agent(versus)}
        rows = []
        for comparison in self._with_agents(agent, versus):
            for one in metrics:
                interval = _difference(comparison.row(agent), comparison.row(versus), one)
                rows.append(names | _numbers(one, interval) | comparison.swept)
        return rows

    def to_csv(self, path: PathLike) -> None:
        """Write the rows. Further columns give their seeds, and what their intervals cover."""
        seeds = [
            len(row.scores) for one in self.comparisons for row in one.rows for _ in self.metrics
        ]
        about = {"notes": " ".join(self.notes), "format": FORMAT}
        rows = [row | {"seeds": count} | about for row, count in zip(self.rows, seeds, strict=True)]
        write_csv(Path(path), rows)

    def to_latex(
        self,
        path: PathLike | None = None,
        *,
        caption: str | None = None,
        label: str = "",
        best: Mapping[str, str] | None = None,
    ) -> str:
        """Return a booktabs table with the best means in bold, and also write it to any path.

        Args:
            caption: Plain text. Like all names, it is printed as it is, and is not read as LaTeX.
            label: The name to refer to it by.
            best: For a metric, ``"max"`` or ``"min"``. The package knows that for its own metrics.
                For yours, nothing is bold unless you say which is better.
        """
        directions = {
            self._metric(name).name: check_choice(f"best {name}", direction, (HIGHER, LOWER))
            for name, direction in (best or {}).items()
        }
        metrics = [one._replace(best=directions.get(one.name, one.best)) for one in self.metrics]
        notes = notes_on_numbers(self.comparisons, metrics)
        comments = [r"This needs \usepackage{booktabs}.", *notes_on_agents(self.comparisons)]
        if any(metric.best for metric in metrics):
            notes.append(BOLD_NOTE)
        for metric in metrics:
            if metric.best is None:
                comments.append(f"No {metric.name} is bold; to_latex takes best= for that.")
        caption = self._caption() if caption is None else caption
        text = as_latex(self._layout(metrics), notes, comments, caption, label)
        if path is not None:
            write_text(path, text)
        return text

    def plot(
        self,
        kind: str,
        metric: str | None = None,
        *,
        agents: Sequence[str] | None = None,
        episode: int = 0,
        **swept: Any,
    ) -> "Figure":
        """Return a Matplotlib figure that is one column of an IEEE page wide.

        Args:
            kind: ``"sweep"`` is a metric against the first swept keyword that ``swept`` does not
                fix. ``"cdf"`` is a metric's distribution over the episodes of all seeds.
                ``"flights"`` has the routes of one episode, each flown by an agent's first seed.
                ``"curves"`` has the learning curves of the agents that are runs.
            metric: One of the table's metrics. The default is its first. Curves show by default
                the share of the optimum.
            agents: The names of those to draw. The default is all.
            episode: The number of the episode whose flights are drawn, from 0.
            swept: The values of the sweep to draw. The default is the first, or for curves those
                that the runs were trained with. The figure names them.
        """
        from . import column, curves, flights, plots  # Matplotlib is slow to import.

        check_choice("plot", kind, PLOTS)
        chosen = self._comparisons_at(swept)
        looks = column.looks_of(self._names(), leading=self.comparisons[0].trained)
        if agents is not None:
            wanted = [agents] if isinstance(agents, str) else agents
            looks = {name: looks[self._agent(name)] for name in wanted}
        if kind == "sweep":
            return plots.sweep_figure(chosen, self._metric(metric), looks, fixed=swept)
        if kind == "cdf":
            return plots.cdf_figure(chosen[0], self._metric(metric), looks)
        if kind == "flights":
            return flights.flights_figure(chosen[0], episode, looks)
        drawn = None if metric is None else self._metric(metric)
        return curves.learning_figure(chosen, drawn, looks)

    def text_versus(self, versus: str) -> str:
        """Return the table of all other agents' differences from one, for a terminal.

        :meta private:
        """
        comparisons = self._with_agents(self._agent(versus))
        layout = layout_of(
            comparisons,
            self.metrics,
            lambda at, row, metric: _difference(row, at.row(versus), metric),
            "+",
        )
        for group in layout.groups:
            del group.cells[versus]
        return as_text(layout, [PAIRED_NOTE.format(versus), interval_note(comparisons)])

    def __repr__(self) -> str:
        return as_text(self._layout(self.metrics), self.notes)

    def _repr_html_(self) -> str:
        return as_html(self._layout(self.metrics), self.notes)

    def _layout(self, metrics: list[Metric]) -> Layout:
        return layout_of(self.comparisons, metrics, lambda _, row, metric: row.estimate(metric))

    def _caption(self) -> str:
        configs = [comparison.evaluation.config for comparison in self.comparisons]
        problem = configs[0].mission_name if isinstance(configs[0], MissionConfig) else "placement"
        if any(config.name != configs[0].name for config in configs):
            return f"Results for {problem}"
        maps = "generated cities" if configs[0].generated else configs[0].name
        return f"Results for {problem} in {maps}"

    def _names(self) -> list[str]:
        return list(dict.fromkeys(row.name for one in self.comparisons for row in one.rows))

    def _agent(self, name: str) -> str:
        return check_choice("agent", name, self._names())

    def _metric(self, name: str | None) -> Metric:
        """Return a metric by its name, or by the source that it has under another name."""
        if name is None:
            return self.metrics[0]
        for metric in self.metrics:
            if name in (metric.name, metric.source):
                return metric
        raise ValueError(unknown("metric", name, [metric.name for metric in self.metrics]))

    def _with_agents(self, *names: str) -> list[Comparison]:
        """A command's default agents may differ between the points of a sweep."""
        return [one for one in self.comparisons if set(names) <= {row.name for row in one.rows}]

    def _comparisons_at(self, swept: dict[str, Any]) -> list[Comparison]:
        chosen = self.comparisons
        for key, value in swept.items():
            if key not in chosen[0].swept:
                keys = ", ".join(chosen[0].swept) or "nothing"
                raise ValueError(f"{key} is not swept; this table has a sweep of {keys}")
            chosen = [one for one in chosen if one.swept[key] == plain_value(value)]
            if not chosen:
                points = "; ".join(options_text(one.swept) for one in self.comparisons)
                raise ValueError(f"the sweep has no {key}={value}, only {points}")
        return chosen


def _numbers(metric: Metric, interval: Interval) -> dict[str, Any]:
    mean, low, high = map(float, interval)
    return {"metric": metric.name, "mean": mean, "low": low, "high": high}


def _difference(first: Row, second: Row, metric: Metric) -> Interval:
    if first is second:
        return 0.0, 0.0, 0.0
    return paired_difference(first.values(metric), second.values(metric), first.iqm)

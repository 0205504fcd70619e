"""The metrics of a comparison: where their values come from, and how they are headed and shown."""

import numbers
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ckm_env import EnvConfig
from ckm_env.envs import RETURN, STEPS, VALUE, AnyConfig, MissionConfig, defines
from ckm_env.radio import OBJECTIVES, decimals_for
from ckm_env.support import (
    UserCodeError,
    check_choice,
    is_import_name,
    load_function,
    name_of,
    unique_label,
    user_errors,
)

from ..evaluation.missions import SUCCESS
from ..evaluation.scores import SHARE
from ..evaluation.sweeps import value_text
from ..evaluation.traces import Trace
from ..missions import agents_of
from ..missions.planning import has_bounds

SHARES = (SHARE, "final_share")
OF_OPTIMUM, OF_BOUND = "Share of the optimum", "Share of the bound"
HIGHER, LOWER = "max", "min"
PERCENT, RATE = "%", "bit/s/Hz"
UNITS = {  # By the last word of a name.
    **{"db": "dB", "dbm": "dBm", "m": "m", "km": "km", "mps": "m/s", "deg": "degrees", "s": "s"},
    **{"ms": "ms", "j": "J", "kj": "kJ", "w": "W", "mw": "mW", "hz": "Hz", "mhz": "MHz"},
    **{"bits": "bit", "mbit": "Mbit", "bps": "bit/s", "mbps": "Mbit/s"},
}
WITH_PREFIX = ("bit", "bit/s", "J", "Hz")
PREFIXES = (("G", 1e9, 1e9), ("M", 1e6, 1e6), ("k", 1e3, 1e4))  # Each with its size, and its start.
ACRONYMS = {"uav": "UAV", "uavs": "UAVs", "sinr": "SINR", "snr": "SNR", "num": "number of"}

MetricSource = str | Callable[[Trace], float]
Metrics = MetricSource | Iterable[MetricSource] | Mapping[str, MetricSource] | None


class Quantity(NamedTuple):
    """What a heading or an axis says: a title, and any unit."""

    title: str
    unit: str = ""

    @classmethod
    def of_name(cls, name: str) -> "Quantity":
        """Return what a name such as ``outage_s`` or ``"In outage (s)"`` says."""
        if not re.fullmatch(r"[a-z][a-z0-9_]*", name):
            headed = re.fullmatch(r"(.+) \((\S+)\)", name)
            return cls(*headed.groups()) if headed else cls(name)
        words = name.split("_")
        unit = UNITS[words.pop()] if len(words) > 1 and words[-1] in UNITS else ""
        title = " ".join(ACRONYMS.get(word, word) for word in words)
        return cls(title[0].upper() + title[1:], unit)

    def __str__(self) -> str:
        return f"{self.title} ({self.unit})" if self.unit else self.title


class Metric(NamedTuple):
    """One number for each episode.

    Attributes:
        name: What the rows call it.
        source: A field of Scores, a key of their terms, or a function of an episode's trace.
        best: Whether its best value is the ``"max"`` or the ``"min"``. None if that is not known.
        is_fraction: Whether its values are shown in percent.
    """

    name: str
    source: MetricSource
    quantity: Quantity
    best: str | None = None
    is_fraction: bool = False

    def of_bound(self) -> "Metric":
        """Return the metric as it is headed if the optimum is not proven."""
        title = self.quantity.title.replace(OF_OPTIMUM, OF_BOUND)
        return self._replace(quantity=self.quantity._replace(title=title))

    def of_traces(self, traces: list[Trace]) -> np.ndarray:
        """Return the function's value in each episode."""
        function: Any = self.source
        with user_errors(f"the metric {self.name}"):
            # Each call gets a copy, so that one metric cannot change what the next one reads.
            values = [function({key: one.copy() for key, one in own.items()}) for own in traces]
        for value in values:
            if not isinstance(np.asarray(value)[()], numbers.Real | np.bool_):
                raise UserCodeError(
                    f"the metric {self.name} must return one number for an episode, not"
                    f" {value!r:.60}"
                )
        return np.array(values)


class Scale(NamedTuple):
    """How some values are shown: under which heading, times which factor, and how exactly."""

    heading: str
    factor: float
    decimals: int

    @classmethod
    def of(cls, quantity: Quantity, values: Iterable[float], is_fraction: bool = False) -> "Scale":
        """Return the scale that shows the largest of the values with three digits or more."""
        if is_fraction:
            return cls(str(quantity._replace(unit=PERCENT)), 100.0, 1)
        largest = max((abs(value) for value in values if np.isfinite(value)), default=0.0)
        for prefix, size, start in PREFIXES if quantity.unit in WITH_PREFIX else ():
            if largest >= start:
                heading = str(quantity._replace(unit=prefix + quantity.unit))
                return cls(heading, 1 / size, decimals_for(largest / size, 0))
        return cls(str(quantity), 1.0, decimals_for(largest, 0))

    def text(self, value: float, sign: str = "") -> str:
        """Return a value without its unit."""
        return f"{value * self.factor:{sign}z.{self.decimals}f}"


def options_title(values: dict[str, Any]) -> str:
    """Return some options as a paper would give them, such as ``Threshold: 5 dB``."""
    parts = []
    for key, value in values.items():
        title, unit = Quantity.of_name(key)
        parts.append(f"{title}: {value_text(value)} {unit}".rstrip())
    return "; ".join(parts)


def metrics_in(configs: list[AnyConfig], given: Metrics) -> list[Metric]:
    """Return the metrics that a user asks for. The default is the share, or else the return."""
    known = _known_in_all(configs)
    if given is None:
        given = SHARE if SHARE in known else RETURN
    pairs: list[tuple[str | None, Any]]
    if isinstance(given, Mapping):
        pairs = [(str(name), source) for name, source in given.items()]
    elif isinstance(given, Iterable) and not isinstance(given, str):
        pairs = [(None, source) for source in given]
    else:
        pairs = [(None, given)]
    if not pairs:
        raise ValueError("metrics is empty; leave it out for the share of the optimum")
    metrics: list[Metric] = []
    for name, source in pairs:
        metric = _metric_of(source, known)
        if name is not None:
            metric = _renamed(metric, name)
        taken = [other.name for other in metrics]
        if metric.name in taken:
            metric = _renamed(metric, unique_label(metric.name, taken))
        metrics.append(metric)
    return metrics


def _known_in_all(configs: list[AnyConfig]) -> dict[str, Metric]:
    """A metric is headed by its key if its meaning differs between the envs."""
    first, *others = map(_known_in, configs)
    known = {}
    for key, metric in first.items():
        if all(other.get(key) == metric for other in others):
            known[key] = metric
        elif all(key in other for other in others):
            known[key] = metric._replace(quantity=Quantity.of_name(key))
    return known


def _known_in(config: AnyConfig) -> dict[str, Metric]:
    """Return the metrics that every score in an env has, by name."""
    metrics = [
        *(_of_mission(config) if isinstance(config, MissionConfig) else _of_placement(config)),
        Metric(RETURN, RETURN, Quantity("Return"), HIGHER),
        Metric(STEPS, STEPS, Quantity("Steps")),
    ]
    return {metric.name: metric for metric in metrics}


def _of_placement(config: EnvConfig) -> list[Metric]:
    objective = OBJECTIVES[config.objective]
    of_episode = {
        "share": Quantity(OF_OPTIMUM),
        "value": Quantity(objective.title, objective.unit.strip()),
        "sum_rate": Quantity("Sum rate", RATE),
    }
    quantities = {f"episode_{key}": quantity for key, quantity in of_episode.items()}
    for key, (title, unit) in of_episode.items():
        quantities[f"final_{key}"] = Quantity(f"{title} at the last step", unit)
    quantities["worst_rate"] = Quantity("Worst rate at the last step", RATE)
    return [
        Metric(key, key, quantity, HIGHER, is_fraction=key in SHARES)
        for key, quantity in quantities.items()
    ]


def _of_mission(config: MissionConfig) -> list[Metric]:
    mission, agents = config.mission, agents_of(config.mission)
    terms = {}
    for key in (*mission.totals, *mission.events):
        best = None
        if key in agents.columns:
            best = LOWER if key in agents.costs else HIGHER
        elif key == mission.scored and not defines(mission, "shares"):
            best = HIGHER
        terms[key] = Metric(key, key, Quantity.of_name(agents.columns.get(key, key)), best)
    if SUCCESS in terms:
        for key in SUCCESS, "arrived":
            terms[key] = Metric(key, key, Quantity("Arrived"), HIGHER, is_fraction=True)
    value = terms.get(mission.scored or "", Metric(VALUE, VALUE, Quantity("Value"), HIGHER))
    metrics = [value._replace(name=key, source=key) for key in (VALUE, "final_value")]
    if has_bounds(mission):
        metrics += [Metric(key, key, Quantity(OF_OPTIMUM), HIGHER, True) for key in SHARES]
    return [*metrics, *terms.values()]


def _metric_of(source: Any, known: dict[str, Metric]) -> Metric:
    if source == SHARE and SHARE not in known:
        raise ValueError(
            f"this mission has no plan and no bound, so it has no {SHARE}; use {RETURN}"
        )
    if not callable(source) and not is_import_name(source):
        return known[check_choice("metric", source, known)]
    name = name_of(source).rpartition(":")[2].rpartition(".")[2]
    function = source if callable(source) else load_function(source)
    return Metric(name, function, Quantity.of_name(name))


def _renamed(metric: Metric, name: str) -> Metric:
    """Head a metric by a user's name. One of ours keeps its unit, which its values are in."""
    own = Quantity.of_name(name)
    if isinstance(metric.source, str):
        unit = PERCENT if metric.is_fraction else metric.quantity.unit
        if unit and own.unit and own.unit != unit:
            raise ValueError(f"the metric {metric.source} is in {unit}, and not in {own.unit}")
        own = own._replace(unit=own.unit or unit)
    return metric._replace(name=name, quantity=own)

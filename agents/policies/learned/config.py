"""What a policy was made for, and whether an env is that."""

import itertools
import shlex
import warnings
from dataclasses import dataclass
from typing import Any

from ckm_env import EnvView
from ckm_env.objective import DEFAULT_OBJECTIVE
from ckm_env.power import PowerControl, checked_power_control, levels_text

from ...solvers import MapUse

ANY_MAPS = "any"
TRAINING_CITIES, VALIDATION_CITIES = range(1000), range(1000, 1100)
TEST_CITIES = range(2000, 2100)  # For the benchmark's final score alone.
OBSERVED = {"vector": MapUse.NO, "image": MapUse.SEES}


@dataclass(frozen=True)
class PolicySpec:
    """The env that a policy fits.

    Attributes:
        fingerprint: Of its scenario; ``"any"`` if it was trained over many cities; None if unknown.
        per_uav: Whether it flies one UAV from that UAV's own view, and is applied to each in turn.
    """

    num_uavs: int
    observation: str
    actions: str
    max_step_m: float | None = None
    scenario: str = ""
    fingerprint: str | None = None
    per_uav: bool = False
    objective: str = DEFAULT_OBJECTIVE
    power_control: Any = False

    def __post_init__(self) -> None:
        vars(self)["power_control"] = checked_power_control(self.power_control)

    @classmethod
    def of(cls, view: EnvView, per_uav: bool = False) -> "PolicySpec":
        """Return the spec of a policy trained in this env."""
        only = view.scenarios[0] if len(view.scenarios) == 1 else None
        return cls(
            num_uavs=view.num_uavs,
            observation=view.settings.observation,
            actions=view.settings.actions,
            max_step_m=float(view.settings.max_step_m),
            scenario=only.name if only else "generated cities",
            fingerprint=only.fingerprint if only else ANY_MAPS,
            per_uav=per_uav,
            **view.settings.goal,
        )

    @property
    def kind(self) -> str:
        """What must match for the policy to run at all, and for its score to mean anything."""
        kind = f"{self.num_uavs} UAVs, {self.observation} observations and {self.actions} actions"
        flags = goal_flags(self.objective, self.power_control)
        return f"{kind}, with {' '.join(flags)}" if flags else kind

    def check(self, env: "PolicySpec", name: object) -> None:
        """Refuse an env of another kind, and warn of one with other maps or steps."""
        if self.kind != env.kind:
            differing = "".join(
                f"; it needs {key}={getattr(self, key)!r}, not {getattr(env, key)!r}"
                for key in ("objective", "power_control")
                if getattr(self, key) != getattr(env, key)
            )
            raise ValueError(
                f"{name} was made for {self.kind}, but the env has {env.kind}{differing}"
            )
        if self.fingerprint not in (None, ANY_MAPS, env.fingerprint):
            warnings.warn(
                f"{name} was trained on other maps: {self.scenario} ({self.fingerprint}),"
                f" not {env.scenario} ({env.fingerprint}); power, noise and weights count too",
                stacklevel=2,
            )
        if self.actions == "continuous" and self.max_step_m not in (None, env.max_step_m):
            warnings.warn(
                f"{name} was trained with max_step_m={self.max_step_m}, not {env.max_step_m}",
                stacklevel=2,
            )


def goal_flags(objective: str, power_control: PowerControl) -> list[str]:
    """Return the words that ask a command for an objective and for power control."""
    words = [] if objective == DEFAULT_OBJECTIVE else ["--objective", objective]
    if power_control:
        own = levels_text(power_control)
        words += ["--power-levels-db", own] if own else ["--power-control"]
    return words


def map_use_of(spec: PolicySpec, command: str, view: EnvView, name: object) -> MapUse:
    """Return what a policy knows of an env's maps, and warn of cities that it trained in.

    ``command`` is the ``ckm train`` line that made it, or empty where that is not known.
    """
    unseen = OBSERVED.get(spec.observation, MapUse.OBSERVES)
    scenarios = view.scenarios
    if scenarios.generated and (trained := cities_trained_in(command, scenarios.kind)):
        return MapUse.MEMORISED if _warn_of_overlap(trained, scenarios.numbers, name) else unseen
    if spec.fingerprint == ANY_MAPS:
        return MapUse.UNKNOWN if scenarios.generated and not command else unseen
    if spec.fingerprint == PolicySpec.of(view).fingerprint:
        return MapUse.MEMORISED
    # Other radio parameters change the fingerprint, and leave the maps as they were.
    return MapUse.UNKNOWN if spec.scenario == scenarios.name else unseen


def cities_trained_in(command: str, kind: str) -> range:
    """Return the generated cities of this kind in which a ``ckm train`` line trains, if any."""
    flags = _flags_of(command)
    if flags.get("train") != kind:
        return range(0)
    first = int(flags.get("--first-city", TRAINING_CITIES.start))
    return range(first, first + int(flags.get("--cities", len(TRAINING_CITIES))))


def steps_trained(command: str) -> int:
    """Return the steps that a ``ckm train`` line names, or 0."""
    return int(_flags_of(command).get("--steps", 0))


def overlap(some: range, others: range) -> range:
    """Return the cities that are in both."""
    return range(max(some.start, others.start), min(some.stop, others.stop))


def _flags_of(command: str) -> dict[str, str]:
    """Return the word that follows each word."""
    return dict(itertools.pairwise(shlex.split(command)))


def _warn_of_overlap(trained: range, flown: range, name: object) -> bool:
    if both := overlap(trained, flown):
        warnings.warn(
            f"{name} was trained in cities {both[0]} to {both[-1]}, so its score there does not"
            f" show how it does in new ones; it has not seen those from {trained.stop} on",
            stacklevel=2,
        )
    return bool(both)

"""Whether a trained policy has seen the maps that it is about to fly on."""

import itertools
import shlex
import warnings

from ckm_env import EnvView

from ..solvers import MapUse
from .spec import ANY_MAPS, PolicySpec

TRAINING_CITIES, VALIDATION_CITIES = range(1000), range(1000, 1100)
TEST_CITIES = range(2000, 2100)  # For the benchmark's final score alone.
OBSERVED = {"vector": MapUse.NO, "image": MapUse.SEES}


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

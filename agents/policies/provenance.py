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
    scenarios, words = view.scenarios, shlex.split(command)
    if scenarios.generated and words[2:3] == [scenarios.kind]:
        return MapUse.MEMORISED if _warn_of_overlap(words, scenarios.numbers, name) else unseen
    if spec.fingerprint == ANY_MAPS:
        return MapUse.UNKNOWN if scenarios.generated and not command else unseen
    if spec.fingerprint == PolicySpec.of(view).fingerprint:
        return MapUse.MEMORISED
    # Other radio parameters change the fingerprint, and leave the maps as they were.
    return MapUse.UNKNOWN if spec.scenario == scenarios.name else unseen


def _warn_of_overlap(words: list[str], flown: range, name: object) -> bool:
    flags = dict(itertools.pairwise(words))
    first = int(flags.get("--first-city", TRAINING_CITIES.start))
    stop = first + int(flags.get("--cities", len(TRAINING_CITIES)))
    if both := range(max(first, flown.start), min(stop, flown.stop)):
        warnings.warn(
            f"{name} was trained in cities {both[0]} to {both[-1]}, so its score there does not"
            f" show how it does in new ones; it has not seen those from {stop} on",
            stacklevel=2,
        )
    return bool(both)

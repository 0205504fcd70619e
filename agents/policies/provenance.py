"""Whether a trained policy has seen the maps that it is about to fly on."""

import itertools
import shlex
import warnings

from ckm_env import EnvView

from ..solvers import MapUse
from .spec import ANY_MAPS, PolicySpec

TRAINING_CITIES, TEST_CITIES = range(1000), range(1000, 1100)


def map_use_of(spec: PolicySpec, command: str, view: EnvView, name: object) -> MapUse:
    """Return what a policy knows of an env's maps, and warn of cities that it trained in.

    ``command`` is the ``ckm train`` line that made it, or empty where that is not known.
    """
    unseen = MapUse.NO if spec.observation == "vector" else MapUse.OBSERVES
    scenarios = view.scenarios
    if spec.fingerprint != ANY_MAPS:
        if spec.fingerprint is None:
            return MapUse.UNKNOWN
        if spec.fingerprint == PolicySpec.of(view).fingerprint:
            return MapUse.MEMORISED
        # Other radio parameters change the fingerprint, and leave the maps as they were.
        return MapUse.UNKNOWN if spec.scenario == scenarios.name else unseen
    if not scenarios.generated:
        return unseen
    if not command:
        return MapUse.UNKNOWN
    trained, flown = _cities_in(command), scenarios.numbers
    both = range(max(trained.start, flown.start), min(trained.stop, flown.stop))
    if not both:
        return unseen
    warnings.warn(
        f"{name} was trained in cities {both[0]} to {both[-1]}, so its score there does not show"
        f" how it does in new ones; it has not seen those from {trained.stop} on",
        stacklevel=2,
    )
    return MapUse.MEMORISED


def _cities_in(command: str) -> range:
    words = shlex.split(command)
    flags = dict(itertools.pairwise(words))
    first = int(flags.get("--first-city", TRAINING_CITIES.start))
    return range(first, first + int(flags.get("--cities", len(TRAINING_CITIES))))

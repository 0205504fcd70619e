"""``check_mission`` passes right missions, and names each kind of mistake."""

import numpy as np
import pytest
from inspection import Inspection

from ckm_env import check_mission
from ckm_env.missions import DataCollection, Navigation
from trips import random_map

UNSEEDED = np.random.default_rng(0)


def after(method, change):
    """The methods of a mission in which ``change(result, arguments...)`` follows one method."""

    def changed(self, maps, *arguments):
        return change(getattr(Inspection, method)(self, maps, *arguments), *arguments)

    return {method: changed}


def leaking(result, state, actions):
    state.luck[0] = state.luck[-1]
    return result


def drawing(result, state, actions):
    state.luck[:] = UNSEEDED.random()
    return result


def assigning(self, maps, state, actions):
    state.luck += 1


def counting(result, state):
    state.luck[:] += 1
    return result


def reading_past_the_end(result, state, actions):
    np.zeros(7)[state.earned[:, 0].astype(int) // 100]
    return result


def idling(self, maps, state, actions):
    return np.zeros(len(actions)), np.zeros(len(actions), bool)


MISTAKES = [
    (
        after("first_state", lambda state, *_: state._asdict()),
        "first_state must return a NamedTuple",
    ),
    (
        after("first_state", lambda state, *_: state._replace(positions=np.zeros(2))),
        r"positions the shape \(2,\), where it must be \(2, 2\)",
    ),
    (
        after("first_state", lambda state, *_: state._replace(luck=UNSEEDED.random())),
        "first_state gives another luck for one seed, so it uses randomness",
    ),
    (
        after("first_state", lambda state, *_: state._replace(luck=0.5 if state.wanted[0] else 0)),
        "gives luck the type",
    ),
    (
        after("step", lambda result, *_: (result[0][:, None], result[1])),
        r"step gives the rewards the shape \(7, 1\), where it must be \(7,\)",
    ),
    (after("step", lambda result, *_: (result[0], False)), r"gives terminated the shape \(\)"),
    (after("step", lambda result, *_: (result[0] * np.nan, result[1])), "finite rewards"),
    (after("step", lambda result, *_: result[0]), r"must return \(rewards, terminated\)"),
    (
        after("step", drawing),
        "step gives another state.luck from the same state, so it uses random",
    ),
    (
        after("step", leaking),
        "another state.luck in a batch than alone, so one env affects another",
    ),
    (
        after("step", lambda result, *_: (result[0] / (1 + result[0].max()), result[1])),
        "another reward in a batch than alone",
    ),
    ({"step": assigning}, r"step failed: AttributeError.*test_check.py, line.* in place"),
    ({"step": idling}, "never changes the state"),
    (
        after("step", reading_past_the_end) | {"options": {"bonus": (100,)}},
        "after an episode had ended",
    ),
    (after("observe", lambda seen, _: seen[:, 0]), r"observation the shape \(7, 3\), where"),
    (after("observe", lambda seen, _: seen[0]), "The first axis must be the env"),
    (after("observe", lambda seen, _: seen.astype(float)), "as float64, but its space has float32"),
    (
        after("observe", lambda seen, _: 2 * seen),
        r"gives 2 in entry \[0, \d\] .* outside its space",
    ),
    (after("observe", lambda seen, _: seen * np.float32("nan")), "gives nan in entry"),
    (after("observe", lambda seen, _: seen / len(seen)), "observe gives an env another result"),
    (after("observe", counting), "observe changes state.luck"),
    ({"uav_view": lambda self, seen, uav: seen[:, : uav + 1]}, "uav_view failed"),
    ({"totals": ("cost",)}, "info failed: AttributeError.*cost"),
    (
        after("plan", lambda found, *_: found._replace(value=11, bound=11)),
        "plan has the value 11, but its actions give 12",
    ),
    (after("plan", lambda found, *_: found._replace(bound=13)), "is proven, but"),
    (
        after("plan", lambda found, *_: found._replace(bound=10, proven=False)),
        "gives the bound 10, but the plan's own flight scores 12",
    ),
    (after("plan", lambda found, *_: found._replace(actions=found.actions[1:])), "do not end"),
    (
        after("plan", lambda found, *_: found._replace(actions=np.tile(found.actions, (2, 1, 1)))),
        "ends after 6",
    ),
    (after("plan", lambda found, *_: found._replace(actions=9 * found.actions)), "whole numbers"),
    ({"bound": lambda *_: 0.5}, "bound gives the bound 0.5, but a flight with random actions"),
    ({"bound": lambda *_: np.inf}, "must give a finite bound"),
]


@pytest.mark.parametrize(("methods", "words"), MISTAKES, ids=[words for _, words in MISTAKES])
def test_a_mistake_is_named(methods, words):
    with pytest.raises(ValueError, match=f"^Wrong.*{words}"):
        check_mission(type("Wrong", (Inspection,), methods), **methods.get("options", {}))


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        (Inspection, {"num_uavs": 7}),
        (Navigation, {"scenario": random_map(3), "min_trip_m": 20, "observation": "image"}),
        (DataCollection, {"scenario": "paper", "num_sensors": 2, "battery_j": 2000}),
    ],
)
def test_a_right_mission_passes(kind, options):
    assert check_mission(kind, **options) is None

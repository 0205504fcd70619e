"""``check_mission`` flies a user's mission, and names the first mistake that it finds."""

from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium import spaces

from ...forms.interface import Observation, first_info, pick
from ...scenario import ScenarioSource
from ...support.user_code import UserCodeError, described
from ..city_sets import TRAINING_CITIES
from .config import MissionConfig
from .maps import MissionMaps
from .mission import PLAN_LIMIT_S, VALUE, Mission, Plan, State, best_known, claims
from .observations import MissionObservations
from .options import check_class
from .registry import mission_class
from .states import copied, episode_of, repeated, write_row
from .totals import RunningTotals

NUM_ENVS = 7  # Few other axes have this length, so a mistake seldom fits by chance.
MOST_STEPS, PLANNED_EPISODES, CITIES = 300, 3, TRAINING_CITIES[:2]
ROUNDING = 1e-6  # A batch may be added up in another order than one env.
FROM_RNG = (
    "so it uses randomness that is not from the generator given, or keeps something outside the"
    " state. In first_state, use rng. In step, use ckm_env.missions.uniform"
)
ONE_AFFECTS_ANOTHER = (
    "so one env affects another. Look for a sum, a minimum or a test that lacks an axis, or an"
    " index that lacks the env"
)


def check_mission(
    mission: str | type[Mission], scenario: ScenarioSource | None = None, **options: Any
) -> None:
    """Test a mission, given by its class or its id. Raise a ValueError that names any mistake.

    It flies seven episodes with random actions for up to 300 steps, both together and one by one.
    It then flies any plan, and compares all those flights with any bound. ``scenario`` and
    ``options`` are the env's.
    """
    kind = mission_class(mission) if isinstance(mission, str) else mission
    check_class(kind)
    config = MissionConfig.of_class(kind, kind.__name__, scenario, CITIES, options)
    trial = Trial(config.mission, config.map_set(), config.episode_steps)
    firsts = [trial.first_state(seed) for seed in range(NUM_ENVS)]
    state = trial.batch_of(firsts)
    flown = trial.fly_randomly(state)
    for env, first in enumerate(firsts[:PLANNED_EPISODES]):
        trial.check_plan(episode_of(repeated(first, 1), 0), flown and pick(flown, env))


class Trial:
    """The tests of one mission on some maps."""

    def __init__(self, mission: Mission, maps: MissionMaps, steps: int | None) -> None:
        self.mission, self.maps = mission, maps
        self.steps = steps or self._call("episode_steps")
        self.actions, self.space = self._call("action_layout"), self._call("observation_space")
        self.layout = MissionObservations(self.space, mission.num_uavs, mission.uav_view)

    def first_state(self, seed: int) -> State:
        """Return one episode's first state, if it is well formed and depends only on the seed."""
        city = seed % len(self.maps.scenarios)
        first, again = (
            self._call("first_state", city, np.random.default_rng(seed), {}) for _ in range(2)
        )
        if not hasattr(first, "_fields"):
            raise self._mistake("first_state", f"must return a NamedTuple, not {first!r:.60}")
        for name in sorted({"city", "positions"} - set(first._fields)):
            raise self._mistake("first_state", f"returns a state without the field {name}")
        for name, value in first._asdict().items():
            if np.asarray(value).dtype.kind not in "biufc":
                raise self._mistake("first_state", f"must give {name} numbers, not {value!r:.60}")
        self._check_shape("first_state", "positions", first.positions, (self.mission.num_uavs, 2))
        if not np.array_equal(first.city, city):
            raise self._mistake("first_state", "must keep the city that it is given in its state")
        for name in _differing(first._asdict(), again._asdict()):
            raise self._mistake("first_state", f"gives another {name} for one seed, {FROM_RNG}")
        return first

    def batch_of(self, firsts: list[State]) -> State:
        """Return the episodes as one state, if their fields agree in shape and type."""
        state = repeated(firsts[0], len(firsts))
        for env, first in enumerate(firsts):
            for name, values, value in zip(state._fields, state, first, strict=True):
                self._check_shape("first_state", name, value, values.shape[1:])
                if np.asarray(value).dtype != values.dtype:
                    types = (
                        f"{values.dtype} in one episode and {np.asarray(value).dtype} in another"
                    )
                    raise self._mistake("first_state", f"gives {name} the type {types}")
            write_row(state, env, first)
        return state

    def fly_randomly(self, state: State) -> dict[str, np.ndarray] | None:
        """Test every step of a batch. Return its totals, if all its episodes have ended."""
        rng, first, has_changed = np.random.default_rng(0), copied(state), False
        flown = RunningTotals(self.mission, self.maps, self.steps, self._checked_outputs(state))
        flying = np.ones(NUM_ENVS, bool)
        for count in range(1, MOST_STEPS + 1):
            moves = self.actions.moves(self.actions.sample(NUM_ENVS, rng), NUM_ENVS)
            rewards, terminated = self._checked_step(state, moves)
            has_changed = has_changed or bool(_differing(first._asdict(), state._asdict()))
            flown.add(self._checked_outputs(state), rewards, flying)
            ended = terminated | (count == self.steps)
            flying &= ~ended
            if ended.any():  # A vector env steps them once more, and then resets them.
                self._call("step", copied(state), moves, when=" after an episode had ended")
            if not flying.any():
                break
            for env in np.flatnonzero(ended).tolist():
                write_row(state, env, episode_of(first, env))
        if not has_changed:
            raise self._mistake(
                "step", "never changes the state. Change it in place, as in state.age[:] += 1"
            )
        return None if flying.any() else flown.totals()

    def check_plan(self, first: State, random_totals: dict[str, np.ndarray] | None) -> None:
        """Test that a plan gives its value, and that no flight beats a bound."""
        method = "plan" if claims(self.mission, "plan") else "bound"
        found = self._guarded(
            method, best_known, self.mission, self.maps, copied(first), self.steps, PLAN_LIMIT_S
        )
        if found is None:
            return
        if not isinstance(found, Plan):
            raise self._mistake("plan", f"must return a Plan, not {found!r:.60}")
        flights = {"a flight with random actions": random_totals}
        if method == "plan":
            flights["the plan's own flight"] = totals = self._flown_plan(first, found)
            if not _is_close(totals[VALUE], found.value):
                cause = f"has the value {found.value:.8g}, but its actions give {totals[VALUE]:.8g}"
                raise self._mistake("plan", cause)
            if found.proven and not _is_close(found.value, found.bound):
                cause = f"is proven, but its value is {found.value:.8g} and its bound differs"
                raise self._mistake("plan", cause)
        if not np.isfinite(found.bound):
            raise self._mistake(method, f"must give a finite bound, not {found.bound}")
        for flight, flown in flights.items():
            if flown is None:
                continue
            batch = {key: np.array([total]) for key, total in flown.items()}
            if self.mission.shares(batch, np.array([found.bound])).item() > 1 + ROUNDING:
                raise self._mistake(
                    method,
                    f"gives the bound {found.bound:.8g}, but {flight} scores {flown[VALUE]:.8g},"
                    " which is a share above 100%. If the value is a cost, define shares too",
                )

    def _flown_plan(self, first: State, found: Plan) -> dict[str, np.ndarray]:
        actions = self._guarded("plan", self.actions.actions_of, np.asarray(found.actions))
        moves = self._guarded("plan", self.actions.moves, actions, len(actions))
        state, has_ended = repeated(first, 1), False
        flown = RunningTotals(self.mission, self.maps, self.steps, self._info_of_one(state))
        for move in moves:
            if has_ended:
                cause = f"has {len(moves)} actions, but the episode ends after {flown.count}"
                raise self._mistake("plan", cause)
            rewards, terminated = self._call("step", state, move[None])
            flown.add(self._info_of_one(state), rewards[0])
            has_ended = terminated[0] or flown.count == self.steps
        if not has_ended and self.steps is not None:
            raise self._mistake("plan", f"has {len(moves)} actions, which do not end the episode")
        return flown.totals()

    def _info_of_one(self, state: State) -> dict[str, Any]:
        return first_info(self._call("info", state))

    def _checked_step(self, state: State, moves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        before = copied(state)
        together = self._step_results(state, moves)
        for name in _differing(together, self._step_results(copied(before), moves)):
            raise self._mistake("step", f"gives another {name} from the same state, {FROM_RNG}")
        for env in range(NUM_ENVS):
            alone = self._step_results(_only(before, env), moves[env : env + 1])
            for name in _differing(pick(together, env), pick(alone, 0)):
                cause = f"gives an env another {name} in a batch than alone, {ONE_AFFECTS_ANOTHER}"
                raise self._mistake("step", cause)
        return together["reward"], together["terminated"]

    def _step_results(self, state: State, moves: np.ndarray) -> dict[str, np.ndarray]:
        results = self._call("step", state, moves.copy())
        if not isinstance(results, tuple) or len(results) != 2:
            raise self._mistake("step", f"must return (rewards, terminated), not {results!r:.60}")
        rewards, terminated = map(np.array, results)
        self._check_shape("step", "the rewards", rewards, (len(moves),))
        self._check_shape("step", "terminated", terminated, (len(moves),))
        if not np.isfinite(rewards).all():
            raise self._mistake("step", f"must give finite rewards, not {rewards}")
        if terminated.dtype != bool:
            raise self._mistake("step", f"must give terminated as bools, not {terminated.dtype}")
        fields = {f"state.{name}": values for name, values in state._asdict().items()}
        return fields | {"reward": rewards, "terminated": terminated}

    def _checked_outputs(self, state: State) -> dict[str, np.ndarray]:
        """Test a batch's observations and its info, and return the info."""
        observations = self._checked_reading("observe", state)
        self._check_space("observe", observations, self.space, NUM_ENVS)
        for part in _parts(observations, "").values():
            if any(np.may_share_memory(part, values) for values in state):
                raise self._mistake("observe", "returns a part of the state itself; return a copy")
        views = self._guarded("uav_view", self.layout.by_uav, observations)
        own_space = self._guarded("uav_view", self.layout.own_space)
        self._check_space("uav_view", views, own_space, NUM_ENVS * self.mission.num_uavs)
        whole, whole_space = self._call("global_state", state), self._call("global_state_space")
        self._check_space("global_state", whole, whole_space, NUM_ENVS)
        info = self._checked_reading("info", state)
        for key in ("positions", *self.mission.totals, *self.mission.events):
            if key not in info:
                raise self._mistake("info", f"lacks {key}")
        return info

    def _checked_reading(self, method: str, state: State) -> Any:
        """Return what a method reads from a batch, if that depends only on each env's own state."""
        before = copied(state)
        result = self._call(method, state)
        for name in _differing(before._asdict(), state._asdict()):
            raise self._mistake(method, f"changes state.{name}; only step may change the state")
        together = _parts(result, "result")
        for name, values in together.items():
            if not isinstance(values, np.ndarray):
                raise self._mistake(method, f"must give an array as its {name}, not {values!r:.60}")
            if values.shape[:1] != (NUM_ENVS,):
                cause = f"gives its {name} the shape {values.shape}, for {NUM_ENVS} envs"
                raise self._mistake(method, f"{cause}. The first axis must be the env")
        for name in _differing(together, _parts(self._call(method, state), "result")):
            raise self._mistake(method, f"gives another {name} for the same state, {FROM_RNG}")
        for env in range(NUM_ENVS):
            alone = _parts(self._call(method, _only(state, env)), "result")
            for name in _differing(pick(together, env), pick(alone, 0)):
                cause = f"gives an env another {name} in a batch than alone, {ONE_AFFECTS_ANOTHER}"
                raise self._mistake(method, cause)
        return result

    def _check_space(self, method: str, batch: Observation, space: Any, count: int) -> None:
        boxes = _parts(dict(space) if isinstance(space, spaces.Dict) else space, "observation")
        parts = _parts(batch, "observation")
        if parts.keys() != boxes.keys():
            raise self._mistake(method, f"gives {list(parts)}, but its space has {list(boxes)}")
        for name, box in boxes.items():
            values = parts[name]
            self._check_shape(method, f"the {name}", values, (count, *box.shape))
            if values.dtype != box.dtype:
                cause = f"gives the {name} as {values.dtype}, but its space has {box.dtype}"
                raise self._mistake(method, cause)
            for place in np.argwhere(~((values >= box.low) & (values <= box.high))).tolist():
                entry = tuple(place[1:])
                raise self._mistake(
                    method,
                    f"gives {values[tuple(place)]:g} in entry {list(entry)} of the {name}, which is"
                    f" outside its space, from {box.low[entry]:g} to {box.high[entry]:g}",
                )

    def _check_shape(self, method: str, name: str, values: Any, shape: tuple[int, ...]) -> None:
        if np.shape(values) != shape:
            cause = f"gives {name} the shape {np.shape(values)}, where it must be {shape}"
            raise self._mistake(method, cause)

    def _call(self, method: str, *arguments: Any, when: str = "") -> Any:
        return self._guarded(
            method, getattr(self.mission, method), self.maps, *arguments, when=when
        )

    def _guarded(self, method: str, function: Callable, *arguments: Any, when: str = "") -> Any:
        try:
            return function(*arguments)
        except Exception as error:
            advice = ""
            if "can't set attribute" in str(error):
                advice = ". Change a field of the state in place, as in state.age[:] += 1"
            raise self._mistake(method, f"failed{when}: {described(error)}{advice}") from error

    def _mistake(self, method: str, cause: str) -> UserCodeError:
        return UserCodeError(f"{type(self.mission).__name__}.{method} {cause}")


def _only(state: State, env: int) -> State:
    return repeated(episode_of(state, env), 1)


def _parts(result: Any, name: str) -> dict[str, Any]:
    if isinstance(result, dict):
        return {f"{name}[{key!r}]": part for key, part in result.items()}
    return {name: result}


def _differing(one: dict[str, Any], other: dict[str, Any]) -> list[str]:
    return [name for name in one if not _is_close(one[name], other[name])]


def _is_close(one: Any, other: Any) -> bool:
    if np.shape(one) != np.shape(other):
        return False
    if np.array_equal(one, other):
        return True
    if np.asarray(one).dtype.kind not in "fc":
        return False
    largest = np.abs(one).max(where=np.isfinite(one), initial=0.0)
    return np.allclose(one, other, ROUNDING, ROUNDING * largest, equal_nan=True)

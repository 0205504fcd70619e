"""``ckm run`` and ``ckm play``: flights to watch."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from ckm_env import EnvConfig, EnvView
from ckm_env.envs import (
    RENDER_FPS,
    AnyConfig,
    MissionConfig,
    Plan,
    RunningTotals,
    config_named,
    episode_steps_of,
)
from ckm_env.storage import atomic
from ckm_env.support import check_choice, check_size

from ..evaluation.progress import progress_bar
from ..evaluation.rollouts import Rollouts, Step
from ..missions.agents import OPTIMAL
from ..missions.planning import has_bounds, plan
from ..policies.factory import expert_of
from ..policies.follower import SolverAgent
from ..policies.sharing import solver_agent
from ..reports.exports import SUFFIXES, latlon_of, write_flight, write_mission_flight
from ..reports.notes import not_arrived_text
from ..solvers import Placement
from ..solvers.exhaustive import TIME_LIMIT_S
from . import options as o
from .groups import FlightOptions, PlayOptions
from .output import check_new, print_result, print_status
from .own_env import config_for
from .results import prove
from .summaries import mission_text, optimum_name, share_text, value_text


def run(
    where: FlightOptions,
    view: o.View = "maps",
    sheet: o.Sheet = "gain",
    sheet_of: o.SheetOf = 1,
    agent: o.AgentName = None,
    seed: o.Seed = 0,
    record: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="Write a .gif, .mp4, .png, .pdf, .csv or .geojson file instead of opening a"
            " window.",
        ),
    ] = None,
    city: o.City = None,
    time_limit_s: o.TimeLimit = TIME_LIMIT_S,
    force: o.Force = False,
    bearing_deg: Annotated[
        float | None, Option(help="The compass direction that the city view looks in; 0 is north.")
    ] = None,
    reward_fn: o.RewardName = None,
    reset: o.ResetOptions = None,
) -> None:
    """Watch or record one flight."""
    from ckm_env.render import FORMATS, check_recording, has_display

    suffix = record and check_choice("recording format", record.suffix.lower(), FORMATS + SUFFIXES)
    if record and suffix in FORMATS:
        check_recording(record)
    check_new(force, record)
    config = config_for([agent] if agent else [], o.one_city(city, seed), where)
    agent, options = agent or expert_of(config), _reset_options(config, reset)
    if suffix == ".geojson":
        latlon_of(config.scenarios[0], config.scenarios[0].gbs_xy)
    mode = "rgb_array" if record else "human" if has_display() else None
    more = {"view": view, "render_mode": mode, "reward_fn": reward_fn}
    with _drawn_env(config, sheet, sheet_of, bearing_deg, **more) as env:
        display = env.unwrapped.display
        if display is not None:
            display.title = f"{env.unwrapped.scenario.name}: {agent}"
        about: dict[str, Any] = {"agent": agent, "seed": seed}
        if reward_fn is not None:
            about["reward_fn"] = reward_fn
        is_still = suffix == ".pdf" and view == "maps"
        by_step = None if is_still else record
        if isinstance(config, MissionConfig):
            flight = _fly_mission(env, config, about, options, time_limit_s, by_step)
        else:
            flight = _fly_placement(env, config, about, time_limit_s, by_step)
        if record and is_still:
            _write_still(record, config, about, options, flight)
        if reward_fn is not None:
            print_result(f"Its rewards from {reward_fn} add up to {flight.paid:.6g}.")
        if record is None:
            _leave_open(env)


def _leave_open(env: Any) -> None:
    """Show the end of a flight until the user closes its window."""
    display = env.unwrapped.display
    if display is None:
        print_status(
            "There is no display for a window; --record FILE.gif writes the flight to a file."
        )
    elif display.window.is_visible:
        print_status("Close the window, or press Esc in it, to quit.")
        while display.window.is_open:
            env.render()


def _fly_placement(
    env: Any, config: EnvConfig, about: dict[str, Any], time_limit_s: float, record: Path | None
) -> "KeptFlight":
    agent, seed = about["agent"], about["seed"]
    flies_to_optimum = agent == "exhaustive" and config.prior is None
    rollouts = None if flies_to_optimum else Rollouts(agent, env, seed)
    optimum = _with_optimum(env, seed, time_limit_s)
    rollouts = rollouts or Rollouts(solver_agent(EnvView(env), lambda _: optimum), env)
    flight = KeptFlight(rollouts.rollout(seed), env.spec.max_episode_steps)
    _watch(env, flight, record, about, write_flight)
    value = flight.latest.reward
    print_result(
        f"{agent} ends its flight at {value_text(value, optimum.objective)},"
        f" {share_text(value, optimum)} of the {optimum_name(optimum.objective)}. Its score over"
        f" the whole episode is {share_text(flight.earned / len(flight.actions), optimum)}."
    )
    flown = rollouts.agent
    if isinstance(flown, SolverAgent) and not flown.has_arrived(flight.latest.observation):
        print_result(not_arrived_text(agent, env.spec.max_episode_steps))
    return flight


def _fly_mission(
    env: Any,
    config: MissionConfig,
    about: dict[str, Any],
    options: dict,
    time_limit_s: float,
    record: Path | None,
) -> "KeptFlight":
    rollouts = Rollouts(about["agent"], env, about["seed"])
    # This refuses a bad option in its own words.
    _, first_info = env.reset(seed=about["seed"], options=options)
    best, display = _plan_if_any(env, time_limit_s), env.unwrapped.display
    if display is not None:
        display.time_limit_s = time_limit_s
    limit = episode_steps_of(env)
    flown = RunningTotals(config.mission, env.unwrapped.simulator.maps, limit, first_info)

    def counted_steps() -> Iterator[Step]:
        for step in rollouts.rollout(about["seed"], options):
            if step.reward is not None:
                flown.add(step.info, step.reward)
            yield step

    planned_steps = 0 if best is None else len(best.actions)
    flight = KeptFlight(counted_steps(), planned_steps or limit or 1)
    if best is not None and planned_steps and about["agent"] != OPTIMAL:
        flight.planned = {"optimal route" if best.proven else "best route found": best.actions}
    _watch(env, flight, record, about | {"mission": config.mission_name}, write_mission_flight)
    print_result(f"{about['agent']} {mission_text(config.mission, flown.totals(), best)}")
    return flight


def _plan_if_any(env: Any, time_limit_s: float) -> Plan | None:
    if has_bounds(env.unwrapped.simulator.mission):
        return plan(env, time_limit_s=time_limit_s)
    return None


def _watch(
    env: Any, flight: "KeptFlight", record: Path | None, about: dict[str, Any], write: Callable
) -> None:
    """Fly to the end, and write any recording. ``write`` writes the flight as a table."""
    from ckm_env.render import FORMATS
    from ckm_env.render import record as write_frames

    if record is None:
        return flight.finish()
    if record.suffix.lower() in FORMATS:
        write_frames((env.render() for _ in flight.recorded()), record, RENDER_FPS)
    else:
        write(
            record, env.unwrapped.episode_scenario, about, (one.info for one in flight.recorded())
        )
    return print_status(f"Wrote {record}.")


def _write_still(
    path: Path, config: AnyConfig, about: dict[str, Any], options: dict, flight: "KeptFlight"
) -> None:
    """Write the whole flight as the figure of a paper, beside any plan."""
    from ckm_env.render import write_figure  # Matplotlib is slow to import.

    from ..reports.column import looks_of
    from ..reports.flights import Episode, routes_figure

    actions = {about["agent"]: flight.actions} | flight.planned
    episode = Episode(config, about["seed"], options)
    with atomic(path) as scratch:
        write_figure(routes_figure(episode, actions, looks_of(list(actions))), scratch)
    print_status(f"Wrote {path}.")


def _reset_options(config: AnyConfig, texts: list[str] | None) -> dict[str, Any]:
    if texts and not isinstance(config, MissionConfig):
        raise ValueError("--reset is for missions; name one with --mission")
    return o.reset_options(texts)


def play(
    where: PlayOptions,
    view: o.View = "maps",
    sheet: o.Sheet = "gain",
    sheet_of: o.SheetOf = 1,
    seed: o.Seed = 0,
    city: o.City = None,
    time_limit_s: o.TimeLimit = TIME_LIMIT_S,
    reset: o.ResetOptions = None,
) -> None:
    """Fly the UAVs yourself with the keyboard or the mouse, and try to reach the optimum."""
    from ckm_env.render import has_display

    from ..policies.pilot import HELP, POWER_HELP, Pilot

    config = config_named(o.one_city(city, seed), **where)
    unlimited: dict[str, Any] = {}
    if isinstance(config, EnvConfig):  # A mission keeps its time limit, at which it is scored.
        config, unlimited = config.replace(observation="vector"), {"max_episode_steps": -1}
    options = _reset_options(config, reset)
    if not has_display():
        raise ValueError("ckm play needs a display for its window, and there is none")
    with _drawn_env(config, sheet, sheet_of, view=view, render_mode="human", **unlimited) as env:
        if isinstance(config, MissionConfig):
            return _play_mission(env, config, seed, options, time_limit_s)
        optimum, pilot = _with_optimum(env, seed, time_limit_s), Pilot(env, seed)
        print_status(f"{HELP}; {POWER_HELP}." if config.power_control else f"{HELP}.")
        while pilot.display.window.is_open:
            pilot.tick()
    print_result(
        f"Your best was {value_text(pilot.best_value, optimum.objective, 2)},"
        f" {share_text(pilot.best_value, optimum)} of the {optimum_name(optimum.objective)}."
    )


def _play_mission(
    env: Any, config: MissionConfig, seed: int, options: dict[str, Any], time_limit_s: float
) -> None:
    from ..policies.mission_pilot import HELP, TEAM_HELP, MissionPilot

    pilot = MissionPilot(env, seed, options)
    pilot.display.time_limit_s = time_limit_s
    print_status(f"{HELP}." if config.num_uavs == 1 else f"{HELP}; {TEAM_HELP}.")
    while pilot.display.window.is_open:
        if pilot.tick():
            best = _plan_if_any(env, time_limit_s)
            print_result(f"Your UAV {mission_text(config.mission, pilot.flown.totals(), best)}")


def _drawn_env(
    config: AnyConfig, sheet: str, sheet_of: int, bearing_deg: float | None = None, **more: Any
) -> Any:
    from ckm_env.render import Camera, Look

    camera = Camera() if bearing_deg is None else Camera(bearing_deg)
    look = Look(camera, sheet, check_size("--sheet-of", sheet_of, config.num_uavs) - 1)
    env = config.make(**more)
    if env.unwrapped.display is not None:
        env.unwrapped.display.look = look
    return env


def _with_optimum(env: Any, seed: int, time_limit_s: float) -> Placement:
    """Find the optimum of the episode of this seed, and have the env's display draw it."""
    view, display = EnvView(env), env.unwrapped.display
    if view.draws_users:
        env.reset(seed=seed)
    optimum = prove(env.unwrapped.episode_scenario, time_limit_s, **view.config.goal)
    if display is not None:
        display.optimum = optimum.upper_bound
        display.optimum_label = "optimum" if optimum.proven else "upper bound"
    return optimum


class KeptFlight:
    """A rollout that keeps its latest step, its actions, and the sums of its rewards.

    Attributes:
        earned, paid: The sum of the env's own rewards, and that of any ``reward_fn``.
        planned: The actions of any plan to draw beside it, by their name.
    """

    latest: Step

    def __init__(self, steps: Iterator[Step], max_steps: int) -> None:
        self._steps, self._max_steps = steps, max_steps
        self.earned = self.paid = 0.0
        self.actions: list[Any] = []
        self.planned: dict[str, Any] = {}

    def finish(self) -> None:
        """Fly to the end."""
        for step in self._steps:
            self._keep(step)

    def recorded(self) -> Iterator[Step]:
        """Pass the steps on, with a progress bar."""
        with progress_bar("Recording") as progress:
            for done, step in enumerate(self._steps):
                self._keep(step)
                progress(done, self._max_steps)
                yield step

    def _keep(self, step: Step) -> None:
        self.latest = step
        if step.reward is not None:
            self.earned += step.reward
            self.paid += step.paid
            self.actions.append(step.action)

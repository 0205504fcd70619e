"""Formatting results for people to read."""

from typing import Any

import numpy as np

from ckm_env.envs import VALUE, Mission, Plan
from ckm_env.radio import DEFAULT_OBJECTIVE, OBJECTIVES, OFF, decimals_for, levels_text, to_db
from ckm_env.support import FIRST_SHOWN

from ..evaluation.missions import SUCCESS
from ..evaluation.scores import SHARE
from ..solvers import MapUse, Placement, share_of
from .output import print_result, print_table

MAP_USES = {
    MapUse.READS: "all of it",
    MapUse.PROBES: "on a budget",
    MapUse.OBSERVES: "as far as its UAVs observe",
    MapUse.SEES: "in its observations",
    MapUse.MEASURES: "where its UAVs have been",
    MapUse.MEMORISED: "in training",
}

# A starved link has less than this rate, and less than this share of the mean.
STARVED_RATE, STARVED_SHARE = 1.0, 0.25


def share_text(value: float, optimum: Placement) -> str:
    """Return a value's share of the optimum, or of the bound on it."""
    return percent(share_of(value, optimum.upper_bound), optimum.proven)


def percent(share: float, proven: bool) -> str:
    """Return a share; one of a bound is rounded down, and says so."""
    return f"{share:.1%}" if proven else f"at least {np.floor(1000 * share) / 1000:.1%}"


def value_text(value: float, objective: str, decimals: int = 5) -> str:
    """Return an objective's value with its unit."""
    return f"{value:.{decimals_for(value, decimals)}f}{OBJECTIVES[objective].unit}"


def optimum_name(objective: str) -> str:
    """Return what to call an objective's optimum."""
    return "optimum" if objective == DEFAULT_OBJECTIVE else f"{objective} optimum"


def optimum_text(record: dict[str, Any]) -> str:
    """Return what a record knows of the optimum."""
    name, decimals = optimum_name(record["objective"]), decimals_for(record["upper_bound"], 5)
    optimum, bound = (f"{record[key]:.{decimals}f}" for key in ("optimum", "upper_bound"))
    if record["proven"]:
        return f"The proven {name} is {optimum}."
    return (
        f"The search was stopped early: the {name} lies between {optimum} and {bound}, and shares"
        " are of that bound."
    )


def mission_text(mission: Mission, totals: dict[str, np.ndarray], best: Plan | None) -> str:
    """Return how a mission's flight ended, as the rest of a sentence about who flew it."""
    keys = [key for key in mission.totals if key != SUCCESS]
    if mission.scored is None:
        keys.insert(0, VALUE)
    numbers = ", ".join(f"{key} = {amount_text(totals[key].item())}" for key in keys)
    ending = "ends its flight" if totals.get(SUCCESS, True) else "does not arrive, and ends"
    if best is None:
        return f"{ending} with {numbers}. It has no share, since the mission has no bound."
    batch = {key: total[None] for key, total in totals.items()}
    share = mission.shares(batch, np.array([best.bound])).item()
    if np.isnan(share):
        return f"{ending} with {numbers}. It has no share, since no flight can score here."
    return (
        f"{ending} with {numbers}. That is {share:.1%} of the"
        f" {'optimum' if best.proven else 'bound'}, whose {mission.scored or VALUE} is"
        f" {amount_text(best.bound)}."
    )


def amount_text(amount: float) -> str:
    """Return a mission's total, with three digits or more. A count has no decimal."""
    if isinstance(amount, int) or not abs(amount) < 1000:
        return f"{amount:,.0f}"
    if abs(amount) >= 10 or amount == 0:
        return f"{amount:.1f}"
    return f"{amount:#.3g}"


def starved_links(rates: np.ndarray) -> np.ndarray:
    """Return the links that have almost no rate, counted from 0."""
    return np.flatnonzero((rates < min(STARVED_RATE, STARVED_SHARE * rates.mean())) | (rates == 0))


def print_placement(record: dict[str, Any]) -> None:
    """Print a placement's record as a table, with its notes."""
    x_m, y_m = np.transpose(record["positions"])
    rates = np.bincount(np.maximum(record["uav_of_link"], 0), record["rates"], len(x_m))
    columns = {
        "UAV": [str(k + 1) for k in range(len(x_m))],
        "x (m)": [f"{value_m:.2f}" for value_m in x_m],
        "y (m)": [f"{value_m:.2f}" for value_m in y_m],
        "Rate": [f"{rate:.2f}" for rate in rates],
    }
    if "loads" in record:
        columns["Users"] = list(map(str, record["loads"]))
    if record["power_control"]:
        powers_dbm = to_db(np.array(record["power_mw"]))
        columns["Power (dBm)"] = [OFF if dbm == -np.inf else f"{dbm:.1f}" for dbm in powers_dbm]
    for name, degrees in zip(
        ("Latitude", "Longitude"), np.transpose(record.get("latlon", [])), strict=False
    ):
        columns[name] = [f"{value:.6f}" for value in degrees]
    print_table(list(columns), zip(*columns.values(), strict=True))
    share, displaced_share = (
        percent(share_of(record[key], record["upper_bound"]), record["proven"])
        for key in ("value", "value_under_error")
    )
    print_result(
        f"\n{_title(record)} by {record['method']}:"
        f" {value_text(record['value'], record['objective'])}, {share} of the optimum."
    )
    if record["objective"] != DEFAULT_OBJECTIVE:
        print_result(f"The sum rate there is {record['sum_rate']:.5f}.")
    print_result(
        f"With a position error of {record['position_error_m']:g} m:"
        f" {record['value_under_error']:.5f} on average, {displaced_share}."
    )
    print_result(optimum_text(record))
    if "users" in record:
        print_result(_users_text(record))
    elif record["starved"]:
        print_result(_starved_text(record))
    if "in_worlds" in record:
        print_result(f"\n{_worlds_text(record['in_worlds'])}")


def _users_text(record: dict[str, Any]) -> str:
    least, middle, most = np.percentile(record["rates"], [0, 50, 100])
    unserved = len(record["users"]) - sum(record["loads"])
    return (
        f"The {len(record['users']):,} users have rates from {least:.3g} to {most:.3g} bit/s/Hz,"
        f" with a median of {middle:.3g}. Coverage at {record['threshold_db']:g} dB is"
        f" {record['coverage']:.1%}, and the number of users without any signal is {unserved:,}."
    )


def _worlds_text(scores: dict[str, Any]) -> str:
    values, errors = scores["values"], scores["errors"]
    kept = "" if scores["kept"] is None else f", which is {scores['kept']:.1%} of the value above"
    digits = decimals_for(max(values))
    lines = [
        f"In {len(values)} worlds with typical errors ({', '.join(errors)}):"
        f" {scores['value']:.{digits}f} on average{kept}, and from {min(values):.{digits}f} to"
        f" {max(values):.{digits}f}.",
        f"There it reaches {percent(scores['share'], scores['proven'])} of each world's own"
        " optimum, on average.",
    ]
    if "roofs" not in errors:
        lines.append(
            "Roofs and stations stay as they are, since there are no footprints that the built-in"
            " tracer can trace."
        )
    if "scattering" in errors:
        lines.append(
            "The maps are assumed to be ray-traced. If they are measured, set scattering = true"
            " in the scenario's [source] table."
        )
    return "\n".join(lines)


def _starved_text(record: dict[str, Any]) -> str:
    numbers = ", ".join(str(k + 1) for k in record["starved"])
    who = f"Links {numbers} are" if len(record["starved"]) > 1 else f"Link {numbers} is"
    more = "" if record["power_control"] else ", and --power-control raises their rates"
    unheard = ", ".join(str(k + 1) for k in record["unheard"])
    if unheard:
        advice = f"No option can help: station {unheard} gets no signal from any flyable cell."
    elif record["objective"] != "max-min":
        advice = f"--objective max-min gives every link a rate{more}."
    else:
        advice = f"--method exhaustive with equal --weights is the fairest placement{more}."
    return f"{who} starved. {advice}"


def print_comparison(record: dict[str, Any], notes: list[str]) -> None:
    """Print a comparison's record as a table, with its notes."""
    if "mission" in record:
        _print_mission_comparison(record)
    else:
        _print_placement_comparison(record)
    for note in notes:
        print_result(note)
    used = {row["map"] for row in record["agents"]}
    uses = [f"{use} = {text}" for use, text in MAP_USES.items() if use in used]
    if uses:
        print_result(f"How an agent knows the map: {'; '.join(uses)}.")


def _print_placement_comparison(record: dict[str, Any]) -> None:
    rows, users = record["agents"], record["config"]["num_users"]
    decimals = decimals_for(record["upper_bound"]) if users else 2
    whom = f", {users:,} users" if users else ""
    print_result(
        f"{record['scenario']}, {record['num_uavs']} UAVs{whom}, {record['episodes']} episodes of"
        f" {record['episode_steps']} steps; rates in bit/s/Hz\n{_links_text(record)}\n"
    )
    print_table(
        ["Agent", "Map", "Last step", "Of optimum", "Worst link", "Whole episode", "Of optimum"],
        (
            [
                _agent_cell(row),
                row["map"],
                f"{row['final_value']:.{decimals}f}",
                percent(row["final_share"], record["proven"]),
                f"{row['worst_rate']:.{max(decimals, 3) if users else 2}f}",
                f"{row['episode_value']:.{decimals}f}",
                _share_cell(row, record["proven"]),
            ]
            for row in rows
        ),
        left=2,
    )
    print_result("\nAn agent's score is the last column, its share over the whole episode.")
    print_result(optimum_text(record))
    if record["many_cases"]:
        print_result("That is a mean: each episode is compared with its own optimum.")


def _print_mission_comparison(record: dict[str, Any]) -> None:
    rows, columns = record["agents"], record["columns"]
    limit = f" of at most {record['episode_steps']} steps" if record["episode_steps"] else ""
    options = ", ".join(f"{name} {value}" for name, value in record["options"].items())
    print_result(
        f"{record['mission']}, {record['scenario']}, {record['episodes']} episodes{limit}\n"
        f"Options: {options}\n"
    )
    arrival = ["Arrived"] if "arrived" in rows[0] else []
    has_shares = record["bound"] is not None
    share = ["Of optimum" if record["proven"] else "Of bound"] if has_shares else []
    print_table(
        [
            "Agent",
            "Map",
            *share,
            *arrival,
            *columns.values(),
        ],
        (
            [
                _agent_cell(row),
                row["map"],
                *(_share_cell(row, proven=True) for _ in share),
                *(f"{row['arrived']:.1%}" for _ in arrival),
                *(amount_text(row[key]) for key in columns),
            ]
            for row in rows
        ),
        left=2,
    )
    if has_shares:
        _print_notes_on_shares(record)
    else:
        print_result("\nThe mission has no plan and no bound of its own, so there are no shares.")


def _print_notes_on_shares(record: dict[str, Any]) -> None:
    rows = record["agents"]
    best = "proven optimum" if record["proven"] else "bound, which is not proven to be the optimum"
    print_result(
        f"\nEach episode is compared with its own {best}. Its mean {record['scored']} is"
        f" {amount_text(record['bound'])}."
    )
    if not record["proven"] and any(row["agent"] == "optimal" for row in rows):
        print_result("So optimal flies the best flight that was found, and a better one may exist.")


def _agent_cell(row: dict[str, Any]) -> str:
    return row["agent"] + (f" ({row['seeds']} seeds)" if row["seeds"] > 1 else "")


def _links_text(record: dict[str, Any]) -> str:
    power, noise, weights = (
        values_text(record[key]) for key in ("power_dbm", "noise_dbm", "weights")
    )
    text = f"Power {power} dBm; noise {noise} dBm; weights {weights}"
    if record["objective"] != DEFAULT_OBJECTIVE:
        text += f"; {record['objective']}, so scores are the {_title(record).lower()}"
    if record["objective"] == "coverage":
        text += f" at {record['config']['threshold_db']:g} dB"
    if record["config"]["num_users"]:
        text += f"; band {record['config']['band']}"
    control = record["power_control"]
    if control:
        text += "; power control" + (
            f" at {levels_text(control)} dB" if control is not True else ""
        )
    return text


def values_text(values: Any) -> str:
    """Return the links' values of a parameter: one if they are equal, or the range of many."""
    if len(set(values)) > 1 and len(values) > FIRST_SHOWN:
        return f"from {min(values):g} to {max(values):g}"
    return ", ".join(f"{value:g}" for value in (values[:1] if len(set(values)) == 1 else values))


def _title(record: dict[str, Any]) -> str:
    return OBJECTIVES[record["objective"]].title


def _share_cell(row: dict[str, Any], proven: bool) -> str:
    if row[SHARE] is None:
        return "none"
    cell = percent(row[SHARE], proven)
    if f"{SHARE}_low" in row:
        cell += f" [{100 * row[f'{SHARE}_low']:.1f}, {100 * row[f'{SHARE}_high']:.1f}]"
    return cell

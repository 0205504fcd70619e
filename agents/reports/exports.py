"""Rows, placements and flights as CSV, or as GeoJSON where the scenario has a place on Earth."""

import csv
import io
import json
import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ckm_env import Scenario
from ckm_env.radio import from_db
from ckm_env.storage import write_text
from ckm_env.support import Frame, printable

from ..solvers import Placement

FORMAT = 1
SUFFIXES = (".csv", ".geojson")


def write_csv(path: Path, rows: Sequence[dict[str, Any]]) -> None:
    """Write one line per row, under a header of all their keys."""
    text = io.StringIO()
    writer = csv.DictWriter(
        text, list(dict.fromkeys(key for row in rows for key in row)), lineterminator="\n"
    )
    writer.writeheader()
    writer.writerows({key: _as_text(value) for key, value in row.items()} for row in rows)
    write_text(path, text.getvalue())


def write_geojson(path: Path, scenario: Scenario, placement: Placement) -> None:
    """Write a point per UAV and per station, for a scenario with a geographic origin."""
    features = []
    uavs, stations = scenario.link_ends(placement.positions)
    kinds = (
        ("UAV", placement.positions, uavs),
        (scenario.links.station_name, scenario.gbs_xy, stations),
    )
    for kind, positions, ends in kinds:
        height_m = scenario.altitude_m if kind == "UAV" else scenario.gbs_height_m
        for k, latlon in enumerate(latlon_of(scenario, positions).tolist()):
            rate = float(placement.rates[ends == k].sum())
            about = {"name": f"{kind} {k + 1}", "height_m": height_m, "rate": rate}
            if kind == "UAV":
                about["power_mw"] = float(from_db(placement.power_dbm[k]))
            elif scenario.links.has_users:
                about["server"] = f"UAV {uavs[k] + 1}" if uavs[k] >= 0 else None
            features.append(point_feature(latlon, **about))
    content = {"type": "FeatureCollection", "credit": scenario.credit, "features": features}
    write_text(path, json.dumps(content, indent=2) + "\n")


def point_feature(latlon: list[float], **properties: Any) -> dict[str, Any]:
    """Return a GeoJSON point, which has its longitude first."""
    point = {"type": "Point", "coordinates": latlon[::-1]}
    return {"type": "Feature", "geometry": point, "properties": properties}


def latlon_of(scenario: Scenario, positions: np.ndarray) -> np.ndarray:
    """Return positions as (latitude, longitude), to about a centimetre."""
    frame = Frame.of(scenario.origin_latlon, scenario.source)
    if frame.crs is None:
        raise ValueError(
            f"{scenario.name} has no geographic origin; set origin_latlon in its TOML file"
        )
    return np.round(frame.to_latlon(positions), 7)


def _as_text(value: Any) -> Any:
    """Keep a spreadsheet from running a name as a formula."""
    if isinstance(value, list):  # One number for each link; the same in all is one number.
        return value[0] if len(set(value)) == 1 else f"[{' '.join(map(str, value))}]"
    if not isinstance(value, str):
        return value
    if value.lstrip().startswith(("=", "+", "-", "@")):
        return "'" + printable(value)
    return printable(value)


def write_flight(
    path: Path, scenario: Scenario, about: dict[str, Any], infos: Iterable[dict]
) -> None:
    """Write the infos of a reset and its steps, in the format that the file's name asks for.

    ``about`` says whose flight it is.
    """
    own_rates = scenario.links.own_rates
    states = [
        (info["positions"], info.get("power_mw", scenario.radio.power_mw), own_rates(info))
        for info in infos
    ]
    positions_m, power_mw, rates = map(np.array, zip(*states, strict=True))
    _write_columns(path, scenario, about, positions_m, {"power_mw": power_mw, "rate": rates})


def _write_columns(
    path: Path, scenario: Scenario, about: dict, positions_m: np.ndarray, columns: dict
) -> None:
    """Write the positions, (steps, K, 2), with some columns of shape (steps, K)."""
    about = {"scenario": scenario.name, **about, "format": FORMAT}
    about["fingerprint"] = scenario.fingerprint
    if path.suffix.lower() == ".geojson":
        return _write_geojson(path, scenario, about, positions_m, columns)
    rows = []
    for step, k in np.ndindex(positions_m.shape[:2]):
        x_m, y_m = positions_m[step, k].tolist()
        place = {"step": step, "uav": k + 1, "x_m": x_m, "y_m": y_m}
        own = {name: one[step, k].item() for name, one in columns.items()}
        rows.append(place | {"altitude_m": scenario.altitude_m} | own | about)
    return write_csv(path, rows)


def _write_geojson(
    path: Path, scenario: Scenario, about: dict, positions_m: np.ndarray, columns: dict
) -> None:
    """Write the stations, and each UAV as a line with the columns' values for each point."""
    features: list[dict[str, Any]] = []
    for k, path_m in enumerate(positions_m.swapaxes(0, 1)):
        line = {"type": "LineString", "coordinates": latlon_of(scenario, path_m)[:, ::-1].tolist()}
        own = {"name": f"UAV {k + 1}", "height_m": scenario.altitude_m}
        for name, values in columns.items():  # JSON has no infinity, so that is null.
            own[name] = [one if math.isfinite(one) else None for one in values[:, k].tolist()]
        features.append({"type": "Feature", "geometry": line, "properties": own})
    for k, latlon in enumerate(latlon_of(scenario, scenario.gbs_xy).tolist()):
        name = f"{scenario.links.station_name} {k + 1}"
        features.append(point_feature(latlon, name=name, height_m=scenario.gbs_height_m))
    content = {"type": "FeatureCollection", **about, "credit": scenario.credit}
    write_text(path, json.dumps(content | {"features": features}) + "\n")


def write_mission_flight(
    path: Path, scenario: Scenario, about: dict[str, Any], infos: Iterable[dict]
) -> None:
    """Write a mission's flight. Its columns are the positions and the info's single numbers."""
    kept = list(infos)
    positions_m = np.array([info["positions"] for info in kept])
    columns = {}
    for key in (key for key, value in kept[0].items() if np.ndim(value) == 0):
        values = np.array([info[key] for info in kept])
        columns[key] = values[:, None].repeat(positions_m.shape[1], axis=1)
    _write_columns(path, scenario, about, positions_m, columns)

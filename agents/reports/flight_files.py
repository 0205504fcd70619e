"""A flight as data: CSV, or GeoJSON where the scenario has a place on Earth."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from ckm_env import Scenario
from ckm_env.storage import write_text

from .tables import latlon_of, point_feature, write_csv

FORMAT = 1
SUFFIXES = (".csv", ".geojson")


def write_flight(path: Path, scenario: Scenario, agent: str, infos: Iterable[dict]) -> None:
    """Write the infos of a reset and its steps, in the format that the file's name asks for."""
    states = [
        (info["positions"], info.get("power_mw", scenario.radio.power_mw), info["rates"])
        for info in infos
    ]
    positions_m, power_mw, rates = map(np.array, zip(*states, strict=True))
    if path.suffix.lower() == ".geojson":
        return _write_geojson(path, scenario, agent, positions_m, power_mw, rates)
    columns = {
        "x_m": positions_m[..., 0],
        "y_m": positions_m[..., 1],
        "altitude_m": np.full(rates.shape, scenario.altitude_m),
        "power_mw": power_mw,
        "rate": rates,
    }
    about = {"scenario": scenario.name, "agent": agent, "format": FORMAT}
    rows = [
        {"step": step, "uav": k + 1}
        | {name: float(one[step, k]) for name, one in columns.items()}
        | about
        for step, k in np.ndindex(rates.shape)
    ]
    return write_csv(path, rows)


def _write_geojson(
    path: Path,
    scenario: Scenario,
    agent: str,
    positions_m: np.ndarray,
    power_mw: np.ndarray,
    rates: np.ndarray,
) -> None:
    """Write the stations, and each UAV as a line with a power and a rate for each point."""
    features: list[dict[str, Any]] = []
    for k in range(scenario.num_stations):
        line = {
            "type": "LineString",
            "coordinates": latlon_of(scenario, positions_m[:, k])[:, ::-1].tolist(),
        }
        about = {
            "name": f"UAV {k + 1}",
            "height_m": scenario.altitude_m,
            "power_mw": power_mw[:, k].tolist(),
            "rate": rates[:, k].tolist(),
        }
        features.append({"type": "Feature", "geometry": line, "properties": about})
    for k, latlon in enumerate(latlon_of(scenario, scenario.gbs_xy).tolist()):
        features.append(point_feature(latlon, name=f"GBS {k + 1}", height_m=scenario.gbs_height_m))
    content = {
        "type": "FeatureCollection",
        "format": FORMAT,
        "scenario": scenario.name,
        "agent": agent,
        "credit": scenario.credit,
    }
    write_text(path, json.dumps(content | {"features": features}) + "\n")

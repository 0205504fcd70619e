"""Whoever follows an import's advice gets the right map, or another true question."""

import re
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ckm_env import ScenarioError, import_maps

X, Y = np.meshgrid(10.0 * np.arange(14), 10.0 * np.arange(11))
SEEDS = st.integers(0, 10**6)


def true_maps(seed):
    """Return three stations, placed so that no mirror image of the area suits them, and maps."""
    gbs_xy = np.random.default_rng(seed).uniform(-4, 4, (3, 2)) + np.array(
        [(10, 20), (50, 90), (120, 30)]
    )
    distances_m = np.hypot(X - gbs_xy[:, :1, None], Y - gbs_xy[:, 1:, None])
    return gbs_xy.round(1), np.round(-30 - 25 * np.log10(np.hypot(distances_m, 20)))


def attempt(path, options):
    """Return the scenario, or None, and all that was said of it."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            return import_maps(path, **options), " ".join(str(one.message) for one in caught)
        except ScenarioError as error:
            return None, str(error)


def advised(said, options):
    """Return the options after doing, to the letter, what a message spells out."""
    said, new = said.split("; or ")[0], {}
    new |= dict(re.findall(r"(first_row|axes) \(\S+\) (\w+)", said))
    if found := re.search(r"\(--ground-m\): (\d+)", said):
        new["ground_m"] = int(found[1])
    if found := re.search(r"give (lte-asu)|fit (loss-db)", said):
        new["unit"] = found[1] or found[2]
    if found := re.search(r"(lat=\d,lon=\d|x=\d,y=\d|station=\d)", said):
        new["columns"] = ",".join(filter(None, [options.get("columns"), found[1]]))
    if "give lon_west in place of lon" in said:
        new["columns"] = ",".join(filter(None, [options.get("columns"), "lon_west=1"]))
    if "x and y exchanged in gbs_xy" in said:
        new["gbs_xy"] = options["gbs_xy"][:, ::-1]
    if found := re.search(r"positions numbered ([\d, ]+) in", said):
        new["gbs_xy"] = options["gbs_xy"][np.array(found[1].split(","), int) - 1]
    return options | new


def follow(path, known, options):
    """Import until nothing is said. What the user knows is given only when it is asked for."""
    for _ in range(8):
        scenario, said = attempt(path, options)
        if not said:
            return scenario
        answers = {name: value for name, value in known.items() if f"{name} (--" in said}
        new = advised(said, answers | options)
        assert str(sorted(new.items())) != str(sorted(options.items())), f"no way on from: {said}"
        options = new
    raise AssertionError(f"the advice does not end: {said}")


@settings(max_examples=30)
@given(
    SEEDS,
    st.sampled_from(["north", "xy", "north xy", "swapped", "order", ""]),
    st.booleans(),
    st.sampled_from([0, 35, 410]),
)
def test_advice_leads_from_any_array_to_the_right_map(tmp_path, seed, fault, is_loss, ground_m):
    (gbs_xy, gain_db), roofs_m = true_maps(seed), 70.0 * ((X == 70) & (Y == 20))
    stack = np.array([*gain_db, roofs_m + ground_m])
    stack = stack[:, ::-1] if "north" in fault else stack
    stack = stack.transpose(0, 2, 1) if "xy" in fault else stack
    np.save(tmp_path / "a.npy", stack[:3] * (-1 if is_loss else 1))
    given_xy = {"swapped": gbs_xy[:, ::-1], "order": gbs_xy[[1, 2, 0]]}.get(fault, gbs_xy)
    known = {"cell_m": 10, "gbs_xy": given_xy} | ({} if is_loss else {"unit": "db"})
    scenario = follow(tmp_path / "a.npy", known, {"heights": stack[3]})
    if (
        fault == "swapped" and scenario.gain_db.shape != gain_db.shape
    ):  # Turning the maps suits too.
        gain_db, gbs_xy, roofs_m = gain_db.transpose(0, 2, 1), given_xy, roofs_m.T
    np.testing.assert_array_equal(scenario.gain_db, gain_db)
    np.testing.assert_array_equal(scenario.gbs_xy, gbs_xy)
    np.testing.assert_array_equal(scenario.heights, roofs_m)


@settings(max_examples=20)
@given(
    SEEDS,
    st.sampled_from(["swapped", "metres", "west", ""]),
    st.sampled_from(["asu", "pl", "rsrp"]),
)
def test_advice_leads_from_any_table_to_the_right_map(tmp_path, seed, fault, name):
    gbs_xy, gain_db = true_maps(seed)
    north, east, stations = 40 + Y / 1e5, X / 1e5 - 120, gbs_xy[:, ::-1] / 1e5 + (40, -120)
    if fault == "metres":
        north, east, stations = Y + 4e6, X + 5e5, gbs_xy + np.array([5e5, 4e6])
    pair = {"swapped": (east, north), "west": (north, -east)}.get(fault, (north, east))
    values = {"asu": gain_db + 150, "pl": -gain_db, "rsrp": gain_db + 10}[name]
    columns = np.broadcast_arrays(*pair, values, np.arange(3)[:, None, None])
    rows = np.column_stack([column.ravel() for column in columns])
    np.savetxt(tmp_path / "a.csv", rows, "%.12g", ",", header=f"lat,lon,{name},Sender")
    known = {"gbs_xy": stations, "tx_power_dbm": 10}
    scenario = follow(tmp_path / "a.csv", known, {"columns": "value=2"})
    np.testing.assert_array_equal(scenario.gain_db, gain_db)
    np.testing.assert_array_equal(
        scenario.cells_at(scenario.gbs_xy), np.rint(gbs_xy / 10) @ (1, 14)
    )


@settings(max_examples=30)
@given(SEEDS, st.integers(1, 3), st.booleans())
def test_an_option_is_named_only_if_it_helps(tmp_path, seed, count, has_axes):
    gain_db, rng = true_maps(seed)[1][:count], np.random.default_rng(seed)
    np.savez(tmp_path / "a.npz", gain_db=gain_db, **({"x": X[0], "y": Y[:, 0]} if has_axes else {}))
    options = {"cell_m": 10, "gbs_xy": rng.uniform(0, 100, (count, 2))}
    before, said = attempt(tmp_path / "a.npz", options)
    assert not (has_axes and "--first-row" in said)
    if "(--" in said:
        after = attempt(tmp_path / "a.npz", advised(said, options))[0]
        off_m = [
            np.hypot(*(one.centres(one.gain_db.reshape(count, -1).argmax(1)) - one.gbs_xy).T).mean()
            for one in (before, after)
        ]
        assert off_m[1] < 0.7 * off_m[0]


@pytest.mark.parametrize("values", ["strength", "colours"])
def test_no_unit_is_suggested_that_does_not_fit(tmp_path, values):
    gbs_xy, gain_db = true_maps(0)
    np.save(tmp_path / "a.npy", gain_db[0] + 160 if values == "strength" else -gain_db[0] // 12)
    options = {"cell_m": 10, "gbs_xy": gbs_xy[0]}
    assert (
        "fit loss-db, if a larger value is a weaker" in attempt(tmp_path / "a.npy", options)[1]
    ) == (values == "strength")
    if values == "strength":
        said = attempt(tmp_path / "a.npy", options | {"unit": "loss-db"})[1]
        assert ("grows with the distance" in said, "(--" in said) == (True, False)

"""Reading tracks: arrays, and tables as people save them."""

import math
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from walkers import followed, make, street_grid

from ckm_env import ScenarioError

pytestmark = pytest.mark.filterwarnings("error")
GRID, ORIGIN = street_grid(), (48.1, 11.5)
ON_EARTH = street_grid(origin_latlon=ORIGIN)
# Each row is a user, a time in seconds, and a place. The times are uneven, and the rows unordered.
ROWS = [
    (10, 4, 40, 26),
    (2, 0, 10, 10),
    (2, 3, 16, 10),
    (10, 0, 40, 30),
    (2, 4, 16, 12),
    (10, 1, 40, 29),
]
EXPECTED_M = np.stack(
    [[(10, 10), (12, 10), (14, 10), (16, 10), (16, 12)], [(40, y_m) for y_m in range(30, 25, -1)]],
    1,
)
BEFORE_MIDNIGHT = datetime(2023, 12, 31, 23, 59, 58)


@pytest.fixture
def table(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "tracks.csv").write_text(text, encoding)
        return tmp_path / "tracks.csv"

    return write


def text_of(header="user,time,x,y", row=lambda *fields: ",".join(map(str, fields))):
    return "\n".join([header, *(row(*fields) for fields in ROWS)]) + "\n"


def latlon(x_m, y_m):
    """By the two radii of curvature of WGS 84."""
    squared, sine = 0.00669438, math.sin(math.radians(ORIGIN[0]))
    across_m = 6378137 / math.sqrt(1 - squared * sine**2)
    along_m = across_m * (1 - squared) / (1 - squared * sine**2)
    east = x_m / across_m / math.cos(math.radians(ORIGIN[0]))
    return ORIGIN[0] + math.degrees(y_m / along_m), ORIGIN[1] + math.degrees(east)


def moment(seconds):
    return BEFORE_MIDNIGHT + timedelta(seconds=seconds)


@pytest.mark.parametrize(
    ("header", "written"),
    [
        ("t", str),
        ("Time (ms)", lambda s: 1000 * s),
        ("time_days", lambda s: 45425.5 + s / 86400),
        ("time_min", lambda s: s / 60),
        ("timestamp", lambda s: 1_700_000_000.5 + s),
        ("timestamp", lambda s: 1_700_000_000_000 + 1000 * s),
        ("timestamp", lambda s: 1_700_000_000_000_000_000 + 10**9 * s),
        ("datetime", moment),
        ("time", lambda s: f"{moment(s):%Y-%m-%dT%H:%M:%S}.250Z"),
        (
            "time",
            lambda s: moment(s).replace(tzinfo=UTC).astimezone(timezone(timedelta(hours=s - 2))),
        ),
        ("time", lambda s: f"{moment(s):%Y%m%d%H%M%S}"),
        ("time", lambda s: f"{moment(s):%d.%m.%Y %H:%M:%S}"),
        ("time", lambda s: f"{moment(s):%m/%d/%Y %I:%M:%S %p}"),
        ("time", lambda s: f"{moment(s):%d-%b-%Y %H:%M:%S}"),
        ("time", lambda s: f"01/02/2024 10:00:0{s}"),
        ("time", lambda s: f"9:59:5{s}"),
        ("date,time", lambda s: f"{moment(s):%Y/%m/%d,%H:%M:%S}"),
        ("date,seconds", lambda s: f"2024-01-01,{s}"),
        ("utc,elapsed", lambda s: f"{moment(s)},{s}"),
    ],
)
def test_times_are_read_in_every_usual_form(header, written, table):
    text = text_of(f"id,{header},x,y", lambda user, s, x, y: f"{user},{written(s)},{x},{y}")
    assert followed(GRID, table(text)) == pytest.approx(EXPECTED_M, abs=1e-5)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("User ID;Time;X (m);Y (m)", lambda u, s, x, y: f"{u};{s},0;{x},0;{y},0"),
        ("y\tx\tt\tname", lambda u, s, x, y: f"{y}\t{x}\t{s}\t{['Ada', 'Zoë'][u > 2]}"),
        ("uid time x_km y_km", lambda u, s, x, y: f"{2**60 + u} {s} {x / 1000} {y / 1000}"),
        ("id,track_id,time,x,y,speed", lambda u, s, x, y: f"{10 * u + s},{u},{s},{x},{y},"),
        ("timestep_time,vehicle_id,vehicle_x,vehicle_y", lambda u, s, x, y: f"{s},{u},{x},{y}"),
        (
            "Walks\n\nuser,time,x,y",
            lambda u, s, x, y: f'"{u}","{s}","{x}","{y}"\n{u},{s},{x},{y}\n',
        ),
        (
            "user,time,Latitude,Longitude",
            lambda u, s, x, y: "{},{},{},{}".format(u, s, *latlon(x, y)),
        ),
        (
            "lng,lat,x,y,time,user",
            lambda u, s, x, y: "{3},{2},0,0,{0},{1}".format(s, u, *latlon(x, y)),
        ),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_columns_are_found_by_their_names(header, row, encoding, table):
    path = table(text_of(header, row), encoding)
    assert followed(ON_EARTH, path) == pytest.approx(EXPECTED_M, abs=2e-3)


def test_parquet_excel_and_numpy_files_are_read(tmp_path):
    import pandas as pd

    frame = pd.DataFrame(ROWS, columns=["user", "time", "x", "y"])
    frame["time"] = frame["time"].map(moment)
    frame.to_parquet(tmp_path / "a.parquet"), frame.to_excel(tmp_path / "a.xlsx", index=False)
    np.save(tmp_path / "a.npy", EXPECTED_M)
    for name in "a.parquet", "a.xlsx", "a.npy":
        assert followed(GRID, str(tmp_path / name)) == pytest.approx(EXPECTED_M)


@settings(max_examples=25)
@given(seed=st.integers(0, 999), step_s=st.sampled_from([0.1, 1, 2.5]))
def test_any_fixes_are_interpolated_to_the_steps(seed, step_s, tmp_path_factory):
    rng, rows, expected_m = np.random.default_rng(seed), [], []
    steps_s = step_s * np.arange(round(10 / step_s) + 1)
    for user in range(rng.integers(1, 5)):
        times_s = np.r_[0, np.sort(rng.uniform(0, 10, rng.integers(9))), 10]
        places_m = rng.uniform(0, 110, (len(times_s), 2))
        rows += [f"{user},{500 + s},{x},{y}" for s, (x, y) in zip(times_s, places_m, strict=True)]
        expected_m.append([np.interp(steps_s, times_s, axis) for axis in places_m.T])
    path = tmp_path_factory.mktemp("tracks") / "a.csv"
    path.write_text("\n".join(["user,time,x,y", *rng.permutation(rows), ""]))
    assert followed(GRID, path, step_s=step_s) == pytest.approx(np.transpose(expected_m, (2, 0, 1)))


@pytest.mark.parametrize("line", ["2,2,,", "2,2,NA,NA", "#2,2,50,50", "7,1970-01-01 00:00:02,,"])
@pytest.mark.parametrize("is_first", [True, False])
def test_a_row_without_a_place_is_left_out_with_a_warning(line, is_first, table):
    text = text_of(f"user,time,x,y\n{line}") if is_first else f"{text_of()}{line}\n"
    with pytest.warns(
        UserWarning, match=f"1 of its rows are left out.*line {2 if is_first else 8}"
    ):
        assert followed(GRID, table(text)) == pytest.approx(EXPECTED_M)


def test_a_row_of_totals_is_no_user(table):
    text = text_of(row=lambda u, s, x, y: f"{'ab'[u > 2]},{s},{x},{y}") + "Total,12,162,117\n"
    with pytest.warns(UserWarning, match="1 of its rows are left out.*line 8"):
        assert followed(GRID, table(text)) == pytest.approx(EXPECTED_M)


def test_a_user_stands_still_before_and_after_its_track(table):
    late = [f"b,{s},{s + 20},40" for s in (10, 11, 12)]
    path = table("\n".join(["user,time,x,y", *(f"a,{s},10,{s}" for s in range(31)), *late, ""]))
    with pytest.warns(UserWarning, match=r"1 of the 2 tracks begin late.* 18 s \(user 'b'\)"):
        assert followed(GRID, path)[:, 1, 0].tolist() == [30] * 11 + [31] + [32] * 19


def test_a_long_gap_gets_a_warning(table):
    path = table("user,time,x,y\n" + "".join(f"a,{s},10,{s / 4}\n" for s in (0, 1, 2, 3, 303)))
    with pytest.warns(UserWarning, match="1 long gaps, of up to 300 s"):
        assert followed(GRID, path)[103, 0] == pytest.approx([10, 103 / 4])


def test_names_that_differ_only_in_letter_case_get_a_warning(table):
    path = table("user,time,x,y\nada,0,10,10\nAda,0,10,12\nada,2,10,14\nAda,2,10,16\n")
    with pytest.warns(UserWarning, match="'Ada' and 'ada' are two users"):
        assert followed(GRID, path).shape == (3, 2, 2)


def test_a_table_without_users_is_one_users(table):
    with pytest.warns(UserWarning, match="all rows are one user's"):
        assert followed(GRID, table("time,x,y\n0,10,10\n2,10,14\n"))[:, 0, 1].tolist() == [
            10,
            12,
            14,
        ]


def test_users_far_from_every_site_are_counted():
    tracks_m = np.tile([(10.0, 10), (40, 40), (70, 70)], (3, 1, 1))
    tracks_m[1, 0], tracks_m[2, 2] = (10, 139), (70, 184)
    with pytest.warns(UserWarning, match="2 of the 3 users go farther than 20 m .* up to 75 m"):
        make(GRID, tracks=tracks_m)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "is empty"),
        ("user,time,x,y\n", "the tracks are empty"),
        ("user,time,x,y\n1,0,,\n1,1,,\n", "the tracks are empty"),
        (text_of() + "2,2,nan,5\n", "line 8: 'x' must be a finite number"),
        (text_of() + "2,inf,5,5\n", "line 8: 'time' must be a finite number"),
        (text_of() + "2,,5,5\n", "line 8: 'time' must be a finite number"),
        (text_of() + ",2,5,5\n", "line 8 does not name its user"),
        (text_of() + "2,3,17,10\n", "line 4 and line 8 give two places of user '2' at one time"),
        (text_of("who,time,x,y"), "two places at one time. No column is named user"),
        (text_of("user,time,lat,lon"), "has no origin_latlon"),
        (text_of("user,time,a,b"), "needs columns named x and y"),
        (text_of("user,frame,x,y"), "needs a column named time"),
        (text_of(""), "needs a header"),
        ("user,time,x,y\n1,0,5000,0\n1,9,5000,9\n", "wholly outside the map"),
        ("user,time,x,y\n1,0,11.5,48.1\n1,9,11.5001,48.1\n", "look like degrees"),
        ("user,time,lat,lon\n1,0,121.5,31\n1,9,121.5,31\n", "line 2: .* may be swapped"),
        ("user,time,x,y\n1,5,10,10\n2,5,10,10\n", "less than one step"),
        ("user,time,x,y\n1,0,10,10\n2,3e7,10,10\n", "above the limit .* raise step_s"),
        ("user,time,x,y\n1,45425.5,10,10\n1,45425.5001,10,10\n", "as a spreadsheet counts"),
        ("user,t,time,x,y\n1,0,0,10,10\n1,1,50,10,10\n", "give different times"),
        ("user,time,x,y\n1,10:05,10,10\n1,10:06,10,10\n", "line 2: .* hours or minutes"),
        ("user,time,x,y\n1,10:05:00,10,10\n1,noon,10,10\n", "line 3: 'noon' is not a time"),
        ("id,time,x,y\n1,01/02/2024 23:59,1,1\n1,02/02/2024 00:01,1,1\n", "order of day and month"),
        ("id,time,x,y\n1,2024-01-01 10:00Z,1,1\n1,2024-01-01 10:01,1,1\n", "lacks a time zone"),
        ('<?xml version="1.0"?><gpx></gpx>', "save it as CSV"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(text, words, table):
    with pytest.raises(ScenarioError, match=f"tracks.csv: .*{words}"):
        make(GRID, tracks=table(text))


@pytest.mark.parametrize(
    ("tracks", "words"),
    [
        ([], "are empty"),
        (np.empty((5, 0, 2)), "are empty"),
        (np.ones((1, 3, 2)), "only a start"),
        (np.ones((5, 2)), r"not one of shape \(5, 2\)"),
        ([[(1, 1)], [(1, np.nan)]], "user 0 is at .* in row 1"),
        (np.ma.masked_equal([[(1, 1)], [(1, 0)]], 0), "must be finite"),
        (np.full((3, 2, 2), -500), "wholly outside the map"),
        (np.broadcast_to(1.0, (10**6, 1000, 2)), "above the limit"),
        ("absent.csv", "absent.csv: cannot be read"),
    ],
)
def test_bad_tracks_are_refused_with_their_cause(tracks, words):
    with pytest.raises(ScenarioError, match=words):
        make(GRID, tracks=tracks)


def test_a_table_past_the_limit_is_refused_before_it_is_parsed(table, monkeypatch):
    monkeypatch.setattr("ckm_env.maps.tracks.rows.parse_lines", pytest.fail)
    path = table("user,time,x,y\n" + "1,1,1,1\n" * 1_100_000)
    with pytest.raises(ScenarioError, match="limit of 1,000,000 rows"):
        make(GRID, tracks=path)
    with path.open("r+b") as file:
        file.truncate(10**9)
    with pytest.raises(ScenarioError, match="limit of 100 MB"):
        make(GRID, tracks=path)


def test_the_env_keeps_its_own_copy_of_an_array():
    tracks_m = EXPECTED_M.astype(float)
    env = make(GRID, tracks=tracks_m)
    tracks_m[:] = 0
    assert np.array_equal(
        env.unwrapped.simulator.config.make().reset()[1]["user_positions"], EXPECTED_M[0]
    )

import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ckm_env import ScenarioError, import_maps

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
X, Y = 10.5 + 2.5 * np.arange(5), -4.0 + 4 * np.arange(4)
GAIN_DB = np.round(np.random.default_rng(0).uniform(-110, -70, (2, 4, 5)), 2)
STATIONS = [(12.0, 3.0), (18.0, -1.0)]
HEADERS = {
    "angle": "# <Transmitter Set: Tx: 1>\n# <X(m)> <Y(m)> <Z(m)> <Distance(m)> <PathGain(dB)>\n",
    "spaced": "# Receiver Set: grid\n#  Rx#  X(m)  Y(m)  Z(m)  Distance (m) Path Gain (dB)\n",
    "none": "",
}


def cells():
    return [(x, y, *GAIN_DB[:, i, j]) for i, y in enumerate(Y) for j, x in enumerate(X)]


def table(rows=None, header="x,y,gain_1 (dB),gain_2 (dB)"):
    return "".join(
        f"{line}\n" for line in [header, *(",".join(map(str, r)) for r in rows or cells())] if line
    )


def p2m(header, k=0, convert=lambda gain_db: gain_db, z=lambda x, y: 50.0):
    lines = [
        f"{n} {x} {y} {z(x, y)}"
        f" {np.linalg.norm((x - STATIONS[k][0], y - STATIONS[k][1], z(x, y) - 2)):.7f}"
        f" {convert(-250 if n == 2 else values[k])}\n"
        for n, (x, y, *values) in enumerate(cells(), 1)
    ]
    return header + "".join(lines)


@pytest.fixture
def read(tmp_path):
    def read(content, name="map.txt", **options):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return import_maps([tmp_path / name], **options)

    return read


def assert_is_the_map(scenario, gain_db=GAIN_DB):
    np.testing.assert_allclose(scenario.gain_db, gain_db, atol=1e-9)
    np.testing.assert_allclose(np.append(scenario.x, scenario.y), np.append(X, Y), atol=1e-9)


@pytest.mark.parametrize(
    ("content", "name", "options"),
    [
        *((p2m(header), "map.dat", {}) for header in HEADERS.values()),
        (p2m(HEADERS["angle"].replace("Gain", "Loss"), convert=abs), "map.p2m", {}),
        (p2m("", convert=abs), "city.pl.t001_01.r002.p2m", {}),
        (
            p2m(
                HEADERS["spaced"].replace("Path Gain (dB)", "Power (dBm) Phase (Deg.)"),
                convert=lambda g: f"{g + 20 * (g > -250)} 0",
            ),
            "a",
            {"tx_power_dbm": 20},
        ),
        (p2m(HEADERS["angle"]).upper().replace(".", ",").encode("utf-16"), "map.p2m", {}),
    ],
)
def test_insite_in_every_style(read, content, name, options):
    scenario, expected = read(content, name, **options), GAIN_DB[:1].copy()
    expected[0, 0, 1] = -np.inf
    assert_is_the_map(scenario, expected)
    np.testing.assert_allclose(scenario.gbs_xy, STATIONS[:1], atol=0.01)
    assert (scenario.altitude_m, scenario.gbs_height_m) == (50, 2)


def test_insite_over_terrain_finds_the_station_and_blocks_nothing(read):
    scenario = read(p2m(HEADERS["angle"], z=lambda x, y: 50 + x * y / 20))
    np.testing.assert_allclose(scenario.gbs_xy, STATIONS[:1], atol=0.01)
    assert scenario.flyable.all()


def test_files_keep_their_order_and_must_match(tmp_path):
    for name, k in (("10", 0), ("2", 1)):
        (tmp_path / name).write_text(p2m(HEADERS["angle"], k))
    scenario = import_maps([tmp_path / "2", tmp_path / "10"])
    np.testing.assert_allclose(scenario.gbs_xy, STATIONS[::-1], atol=0.01)
    for other in (p2m("", z=lambda x, y: 30), "".join(p2m("").splitlines(True)[:15])):
        (tmp_path / "3").write_text(other)
        with pytest.raises(ScenarioError, match="does not match"):
            import_maps([tmp_path / "2", tmp_path / "3"])


@pytest.mark.parametrize(
    "content",
    [
        table().encode("utf-8-sig"),
        table().encode("utf-16"),
        table().encode("utf-16-le"),
        ("Messung Köln\r\n" + table().replace("\n", "\r\n")).encode("cp1252"),
        table().replace("\n", "\r"),
        table().replace(",", ";").replace(".", ","),
        table().replace(",", "\t").upper(),
        table().replace(",", "   "),
        table().replace(",", " , ").replace("-", "\u2212"),
        table().replace("\n", ",\n"),
        "\n".join(
            ",".join(f'"{f}"' for f in line.split(",")) for line in table().splitlines()
        ).replace(".", ","),
        "sep=,\nSurvey 7,2026,,\n\n"
        + table().replace("\n", "\n\n")
        + ",,,\nMean,2,-90,-91\nEnd of export\n",
        table(header="x,y,gain_1,gain_2\nm,m,dB,dB"),
        "2026\n" + table(),
        "2026,12,21,1\n" + table().rstrip(),
        table(header="# x,y,gain_1 (dB),gain_2 (dB)"),
        table(
            [(n, *row[::-1], "ok") for n, row in enumerate(cells())],
            ",gain_b_db,gain_a_db,Northing,Easting,remark",
        ).replace("b_db,gain_a", "a_db,gain_b"),
        table(
            [(x, y, f"TX{9 + k}", -v[k]) for x, y, *v in cells() for k in (1, 0)],
            "x,y,station,path loss",
        ),
        table(
            [(x / 1000, y / 1000, *v) for x, y, *v in cells()],
            "x (km),y (km),gain_1 (dB),gain_2 (dB)",
        ),
    ],
)
def test_tables_as_people_have_them(read, content):
    flipped = isinstance(content, str) and "Northing" in content
    assert_is_the_map(read(content, gbs_xy=STATIONS), GAIN_DB[::-1] if flipped else GAIN_DB)


@given(seed=st.integers(0, 10**6))
def test_shuffled_rows_and_jitter_give_the_same_grid(read, seed):
    rng = np.random.default_rng(seed)
    rows = rng.permutation(cells())
    rows[:, :2] += rng.uniform(-0.004, 0.004, (20, 2))
    assert_is_the_map(read(table(rows.tolist()), gbs_xy=STATIONS))


@pytest.mark.parametrize(
    "columns",
    [
        None,
        "x=0,y=1,value=2-3",
        {"x": 0, "y": 1, "value": [2, 3]},
        ["x", "y", "value", "value"],
        [0, 1, 2, 3],
    ],
)
def test_columns_without_a_header(read, columns):
    assert_is_the_map(read(table(header=""), gbs_xy=STATIONS, unit="db", columns=columns))


def test_matrices_with_and_without_axes(read):
    options = {"gbs_xy": STATIONS[0], "unit": "db"}
    assert_is_the_map(
        read(table(GAIN_DB[0].tolist(), "My map"), cell_m=(2.5, 4), origin=(10.5, -4), **options),
        GAIN_DB[:1],
    )
    for corner in ("", "y\\x"):
        rows = [
            (corner, *X),
            *((y, *row) for y, row in zip(Y[::-1], GAIN_DB[0, ::-1], strict=True)),
        ]
        assert_is_the_map(read(table(rows, ""), **options), GAIN_DB[:1])


def test_a_table_of_several_heights_asks_which(read):
    content = table(
        [(x, y, z, v[k]) for x, y, *v in cells() for k, z in enumerate((30, 60))], "x,y,z,gain_db"
    )
    with pytest.raises(ScenarioError, match=r"altitude_m.*30, 60"):
        read(content, gbs_xy=STATIONS[0])
    assert_is_the_map(read(content, gbs_xy=STATIONS[0], altitude_m=60), GAIN_DB[1:])


def test_degrees_become_metres_east_and_north(read):
    content = table(
        [(60 + y / 111_412.3, 25 + x / 55_800.0, v[0]) for x, y, *v in cells()], "Lat,Lon,gain_db"
    )
    scenario = read(content, gbs_xy=[(60, 25.001)], origin=(60, 25))
    np.testing.assert_array_equal(scenario.gain_db, GAIN_DB[:1])
    np.testing.assert_allclose(
        [*scenario.x, *scenario.y, *scenario.gbs_xy[0]], [*X, *Y, 55.8, 0], atol=0.02
    )


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ("Dear all,\nhere is the map.\n", "not a map"),
        ("version https://git-lfs.github.com/spec/v1\n", "Git LFS"),
        (table()[:-15], "line 21.*truncated"),
        (table().rsplit(",", 1)[0] + ",-8", "line 21 ends in -8.*truncated"),
        (table(cells()[:-2]), "18 of the 5 x 4.*truncated"),
        (table().replace(str(GAIN_DB[0, 1, 0]), "-8o.1"), "line 7: '-8o.1' is not a number"),
        (table().replace(str(GAIN_DB[0, 0, 0]), "oops"), "line 2: 'oops' is not a number"),
        (table().replace(str(GAIN_DB[0, 1, 0]), "4.5"), "line 7.*above 0 dB"),
        (table().replace("20.5,8.0", '"1,020",8.0'), "line 21.*thousands"),
        (table().replace("10.5", "#VALUE!", 1), "line 2: '#VALUE!' is not a number"),
        (table().replace("10.5", "n/a", 1), "line 2 has no position"),
        (
            table([("ca. -70", *GAIN_DB[0, 0]), *GAIN_DB[1, :3].repeat([2, 1, 1, 1, 1], 1)], ""),
            "line 1: 'ca. -70'",
        ),
        (table(header="x,y,a,b"), "unit.*db, loss-db, dbm, linear"),
        (table(header="x,y,rx1 (dBm),rx2 (dBm)"), "tx_power_dbm"),
        (table(header="x,y,rsrp,pathloss"), "columns.*'rsrp', 3 'pathloss'"),
        (p2m(HEADERS["angle"].replace("PathGain(dB)", "Delay Spread(sec)")), "not a map"),
        (p2m(HEADERS["angle"].replace("PathGain", "Excess Path Loss")), "not a map"),
    ],
)
def test_a_bad_file_names_itself_and_the_cause(read, content, cause):
    with pytest.raises(ScenarioError, match=rf"map\.txt.*{cause}"):
        read(content, gbs_xy=STATIONS)


SPLINTERS = st.sampled_from(
    [*'\n,; "#-.e\t9', "nan", "inf", "1e999", "1e300", "n/a", "\0", "x", "lat", ""]
)
EDITS = st.lists(st.tuples(st.floats(0, 1), st.integers(0, 40), SPLINTERS), max_size=5)
OPTIONS = st.sampled_from(
    [{}, {"interpolate": "kriging"}, {"no_signal": "missing"}, {"columns": [0, 1, 2]}]
)


@settings(max_examples=400)
@given(
    text=st.sampled_from(
        [
            table(),
            table(header=""),
            table(header="lat,lon,station,loss"),
            p2m(HEADERS["angle"]),
            p2m(""),
        ]
    ),
    edits=EDITS,
    options=OPTIONS,
)
def test_any_edit_gives_a_scenario_or_a_scenario_error(read, text, edits, options):
    for place, length, splinter in edits:
        at = int(place * len(text))
        text = text[:at] + splinter + text[at + length :]
    with contextlib.suppress(ScenarioError):
        assert read(text, unit="db", gbs_xy=STATIONS[0], cell_m=1e5, **options).gain_db.max() <= 0


@settings(max_examples=300)
@given(
    start=st.sampled_from(
        [
            b"",
            b"\xff\xfe",
            b"\x93NUMPY\x01\x00",
            b"PK\x03\x04",
            b"\x89PNG\r\n\x1a\n",
            b"MATLAB 5.0",
            b"MATLAB 7.3",
        ]
    ),
    rest=st.binary(max_size=200)
    | st.lists(SPLINTERS | st.sampled_from(["-1", "-70", "2"]), max_size=60)
    .map("".join)
    .map(str.encode),
    options=OPTIONS,
)
def test_any_bytes_give_a_scenario_or_a_scenario_error(read, start, rest, options):
    with contextlib.suppress(ScenarioError):
        assert (
            read(start + rest, unit="db", gbs_xy=STATIONS[0], cell_m=1e5, **options).gain_db.max()
            <= 0
        )


@pytest.mark.parametrize(
    ("form", "unit"), [("%.2f", "loss-db"), ("%.1f", "db"), ("%.3e", "linear")]
)
def test_a_number_that_is_cut_anywhere_never_passes(read, form, unit):
    gain_db = np.where(np.eye(4, 5), -90, GAIN_DB[0])  # Their zeros show a fixed format.
    values = {"db": gain_db, "loss-db": -gain_db, "linear": 10 ** (gain_db / 10)}[unit]
    rows = [(x, y, form % values[i, j]) for i, y in enumerate(Y) for j, x in enumerate(X)]
    text, options = table(rows, "x,y,value").rstrip(), {"gbs_xy": STATIONS[0], "unit": unit}
    np.testing.assert_allclose(read(text, **options).gain_db[0], gain_db, atol=0.06)
    for lost in range(1, len(rows[-1][2])):
        with pytest.raises(ScenarioError, match=r"line 21.*truncated"):
            read(text[:-lost], **options)


def test_a_whole_file_without_a_last_newline_is_not_called_cut(read):
    rows = [(x, y, f"{v[0]:g}", 12) for x, y, *v in cells()]
    rows[-1] = (*rows[-1][:2], "-90", 5)
    for width, header in ((4, "x,y,gain_db,sats"), (3, "x,y,gain_db")):
        text = table([row[:width] for row in rows], header).rstrip()
        assert read(text, gbs_xy=STATIONS[0]).gain_db[0, -1, -1] == -90
    text = table(
        [*((x, y, f"{v[0]:.0f}.0") for x, y, *v in cells()[:-1]), (X[-1], Y[-1], "-inf")],
        "x,y,gain_db",
    )
    assert read(text.rstrip(), gbs_xy=STATIONS[0]).gain_db[0, -1, -1] == -np.inf

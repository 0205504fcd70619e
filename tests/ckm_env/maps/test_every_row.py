"""A row that holds data is used, or it is counted with its reason and its line."""

import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ckm_env import ScenarioError, import_maps
from ckm_env.maps.notes import lines_text

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
CASES = Path(__file__).with_name("cases")
SCATTERED = {"interpolate": "idw", "cell_m": 10, "gbs_xy": (100, 120)}
POWERS = SCATTERED | {"unit": "dbm", "tx_power_dbm": 20}
RECEIVERS = POWERS | {"tx_power_dbm": 30, "gbs_xy": [(60, 60), (220, 200)], "columns": "value=2-3"}
POINTS = np.random.default_rng(0).uniform((0, 0, -95), (200, 200, -70), (30, 3)).round(1)
ROWS = [f"{x},{y},{gain_db}" for x, y, gain_db in POINTS]


@pytest.fixture
def read(tmp_path):
    def read(lines, **options):
        (tmp_path / "a.csv").write_text("\n".join([*lines, ""]))
        return import_maps(tmp_path / "a.csv", **SCATTERED | options)

    return read


def said(scenario):
    return "\n".join(scenario.source["notes"])


def dropped_lines(scenario):
    lines = set()
    for listed in re.findall(r"were dropped: lines? ([\d, to]+)", said(scenario)):
        for run in listed.split(", "):
            lines |= set(range(int(run.split()[0]), int(run.split()[-1]) + 1))
    return lines


FAULTS = {
    "none": "{n},{x},{y},{g}",
    "comment": "#{n},{x},{y},{g}",
    "spaced comment": "% {n},{x},{y},{g}",
    "name with a mark": "#7,{x},{y},{g}",
    "units": "{n},{x}m,{y}m,{g}dB",
    "one more field": "{n}, north,{x},{y},{g}",
    "cut": "{n},{x}",
    "no position": "{n},,,{g}",
    "no value": "{n},{x},{y},n/a",
}


@settings(max_examples=150)
@given(
    faults=st.dictionaries(st.sampled_from([0, 1, 14, 28, 29]), st.sampled_from(list(FAULTS))),
    separator=st.sampled_from(",;\t"),
    title=st.sampled_from([[], ["Survey 7, 2026", ""], ["# made on 1 May 2026"]]),
    footer=st.sampled_from([[], ["", "End of export"]]),
)
def test_no_row_is_lost_wherever_it_stands(read, faults, separator, title, footer):
    faults = dict(list(faults.items())[:3])
    rows = [
        FAULTS[faults.get(n, "none")].format(n="spot a", x=x, y=y, g=g)
        for n, (x, y, g) in enumerate(POINTS)
    ]
    table = [line.replace(",", separator) for line in ["remark,x,y,gain_db", *rows]]
    bad = {len(title) + 2 + n for n, kind in faults.items() if kind[:4] not in ("none", "name")}
    try:
        scenario = read([*title, *table, *footer], columns="skip=remark")
    except ScenarioError as error:
        assert int(re.search(r"line (\d+)", str(error))[1]) in bad
    else:
        assert f"Rows: 30 read, {30 - len(bad)} used, {len(bad)} dropped" in said(scenario)
        assert f"from {30 - len(bad)} positions" in said(scenario)
        assert dropped_lines(scenario) == bad


@pytest.mark.parametrize(
    ("lines", "warning"),
    [
        (["x,y,gain_db", "#1,2,-80", *ROWS], "in a comment were dropped: line 2; to use"),
        (["x,y,gain_db", "1m,2m,-80", *ROWS], "with text in place of numbers .* line 2"),
        (["x,y,gain_db", *ROWS, "Mean,100,-80"], "of totals were dropped: line 32"),
        (["1,2,-80", "x,y,gain_db", *ROWS], "above the header were dropped: line 1"),
        (["1m,2m,-80dB", *ROWS], "line 1 was taken as the header, although it looks like a row"),
    ],
)
def test_a_row_that_is_not_used_gives_a_warning(read, lines, warning):
    with pytest.warns(UserWarning, match=warning):
        scenario = read(lines, unit="db", columns=[0, 1, 2])
    assert "from 30 positions" in said(scenario)


def test_a_row_of_a_matrix_that_is_commented_out(read):
    lines = ["-70,-71,-72", "#-73,-74,-75", "-76,-77,-78"]
    with pytest.warns(UserWarning, match="in a comment were dropped: line 2"):
        assert read(lines, unit="db", interpolate=None).gain_db.shape == (1, 2, 3)


def test_a_fault_in_an_unused_column_does_not_cost_the_first_or_last_row(read):
    rows = [f"{row},3,4,5,6" for row in ROWS]
    rows[0], rows[-1] = (f"{row},new,new,new,new" for row in (ROWS[0], ROWS[-1]))
    assert "30 read, 30 used" in said(read(["x,y,gain_db,a,b,c,d", *rows]))


def test_a_footer_is_named(read):
    assert "skipped: line 33." in said(read(["x,y,gain_db", *ROWS, "", "End of export"]))


def test_a_quoted_field_may_have_line_breaks(read):
    rows = [f'"a\n\n""b"", c",{ROWS[0]}', *(f'5" mast,{row}' for row in ROWS[1:]), "c,,,-80"]
    scenario = read(["remark,x,y,gain_db", *rows], columns="skip=0")
    assert ("31 read, 30 used" in said(scenario), dropped_lines(scenario)) == (True, {34})


def test_two_stray_quotes_do_not_swallow_the_rows_between_them(read):
    rows = [f"{row},a" for row in ROWS]
    rows[3], rows[8] = f'{ROWS[3]},"', f'{ROWS[8]},"'
    assert "30 read, 30 used" in said(read(["x,y,gain_db,remark", *rows], columns="skip=3"))


def test_many_lines_are_listed_as_runs():
    assert lines_text([2, 5, 6, 7, 9]) == "lines 2, 5 to 7, 9"
    assert lines_text(range(1, 60, 2)).endswith("15, 17, 19 and 20 more")


def test_a_station_whose_name_begins_with_a_hash():
    options = SCATTERED | {"columns": "station=cell", "gbs_xy": [(0, 0), (50, 50)]}
    with pytest.raises(ScenarioError, match=r"there are 3: #1 \(40 values\)"):
        import_maps(CASES / "hash_station.csv", **options)
    with pytest.warns(UserWarning, match="part of a name: lines 42 to 81"):
        scenario = import_maps(CASES / "hash_station.csv", **options | {"gbs_xy": [(0, 0)] * 3})
    assert "120 read, 120 used" in said(scenario)


def test_every_name_may_begin_with_a_hash(read):
    assert "30 used" in said(read(["cell,x,y,gain_db", *(f"#1,{row}" for row in ROWS)]))


def test_a_value_that_was_not_measured(ckm):
    with pytest.warns(UserWarning, match=r"-101 fills 30%.*--no-signal.*--missing -101"):
        import_maps(CASES / "receiver_off.csv", **RECEIVERS)
    scenario = import_maps(CASES / "receiver_off.csv", missing=-101, **RECEIVERS)
    distance_m = np.hypot(scenario.x - 220, scenario.y[:, None] - 200)
    errors_db = np.abs(scenario.gain_db[1] - (-66 - 25 * np.log10(distance_m + 10)))
    assert np.mean(errors_db > 3) < 0.03
    assert "180 of the 600 values of rx_b were left out" in said(scenario)
    words = "--unit dbm --interpolate idw --cell-m 10 --tx-power-dbm 30 --gbs-xy 220,200 -o a.toml"
    more = "--columns value=rx_b --missing -101,0"
    output = ckm("scenario", "import", CASES / "receiver_off.csv", *f"{words} {more}".split())[1]
    assert "600 read, 420 used, 180 dropped (180 without a value)" in output


@pytest.mark.parametrize(("unit", "value", "other"), [("db", -250, -80), ("linear", 0, 1e-8)])
def test_a_missing_value_is_a_gap_and_not_silence(tmp_path, unit, value, other):
    values = np.full((6, 6), other, "float32")
    values[2, 3] = value
    np.save(tmp_path / "a.npy", values)
    options = {"unit": unit, "cell_m": 5, "gbs_xy": (0, 0)}
    assert import_maps(tmp_path / "a.npy", **options).gain_db[0, 2, 3] == -np.inf
    for no_signal in (None, "missing", "none"):
        scenario = import_maps(tmp_path / "a.npy", missing=[value], no_signal=no_signal, **options)
        assert scenario.gain_db == pytest.approx(-80)
    with pytest.raises(ScenarioError, match="is in both missing"):
        import_maps(tmp_path / "a.npy", missing=value, no_signal=value, **options)
    with pytest.warns(UserWarning, match=r"missing \(--missing\) had no effect"):
        import_maps(tmp_path / "a.npy", missing=-3, **options)


def test_measured_decimals_are_not_a_stations_id(recwarn):
    scenario = import_maps(CASES / "derived_column.csv", **POWERS)
    assert (scenario.num_stations, len(recwarn)) == (1, 0)


def test_decimals_that_separate_maps_still_get_a_word(read):
    offsets_db = np.array([0, -30, -10, -40, -5, -20])
    rows = [f"{x},{y},{g + offsets_db[k]},{k + 0.5}" for x, y, g in POINTS for k in range(6)]
    with pytest.warns(UserWarning, match="'mast_lat' has 6 values.*repeats the positions"):
        read(["x,y,gain_db,mast_lat", *rows])
    with pytest.raises(ScenarioError, match="'ghz' has 2 values"):
        read(["x,y,gain_db,ghz", *(f"{row},{ghz}" for row in ROWS for ghz in (2.4, 5.8))])


def test_the_column_named_as_a_station_is_asked_about_first():
    with pytest.raises(ScenarioError, match="the column 'BTS_ID'"):
        import_maps(CASES / "named_station_last.csv", **SCATTERED)


def test_a_short_header_names_the_first_columns():
    with pytest.warns(UserWarning, match="line 1 has 4 names over 6 fields.*first 4 columns"):
        scenario = import_maps(CASES / "short_header.txt", columns="x=x,y=y,value=rssi", **POWERS)
    by_number = import_maps(CASES / "short_header.txt", columns=[1, 2, 3], **POWERS)
    np.testing.assert_array_equal(scenario.gain_db, by_number.gain_db)
    assert scenario.gain_db.max() <= np.loadtxt(CASES / "short_header.txt", skiprows=1)[:, 3].max()


@pytest.mark.parametrize(
    ("header", "row", "options"),
    [
        ('"x" "y" "gain_db"', '"{n}" {x} {y} {g}', {}),
        ("step x y gain_db", "{n} {x} {y} {g} 0", {}),
        ("#\tx\ty\tgain_db", "{n}\t{x}\t{y}\t{g}", {}),
        ("# x y gain_db", "{x} {y} {g} {g}", {"gbs_xy": [(0, 0)] * 2, "unit": "db"}),
        ("time alt x y g", "2026-01-01 10:00:00 50 {x} {y} {g}", {"columns": [3, 4, 5]}),
    ],
)
def test_a_short_header_does_not_shift_the_columns(read, header, row, options):
    rows = [row.format(n=n, x=x, y=y, g=g) for n, (x, y, g) in enumerate(POINTS, 1)]
    scenario = read([header, *rows], **{"unit": "db"} | options)
    np.testing.assert_array_equal(scenario.gain_db[-1], read(["x,y,gain_db", *ROWS]).gain_db[0])

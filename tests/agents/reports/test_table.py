"""A table as text, as CSV and as LaTeX, and its four figures."""

import io
import re
import shutil
import subprocess
from html.parser import HTMLParser
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.text import Text
from walkers import street_grid

from ckm_agents import compare, evaluate, train
from ckm_agents.learning import training
from ckm_agents.reports.latex import escaped
from ckm_env import load_scenario
from helpers import read_csv
from trips import NAVIGATION, random_map

TRIP = {"scenario": random_map(3, ny=6, nx=7), "min_trip_m": 30}
AWKWARD = ("Hover & 50%_x", "_$a^{b$ <i>", "=[1]*--\\ \u03b5")
SWEEP_DB = [3, -3, 0]
KINDS = ("sweep", "cdf", "flights", "curves")


def least_sinr_db(trace):
    return trace["sinr_db"].min()


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(training, "VALIDATION_EPISODES", 2)
        options = {"env_id": NAVIGATION, "algo": "a2c", "steps": 6000} | TRIP
        return [train(tmp_path_factory.mktemp("run"), seed=seed, **options) for seed in (0, 1)]


@pytest.fixture(scope="module")
def table(runs):
    agents = dict(zip(AWKWARD, (runs, "optimal", "shortest-path"), strict=True))
    metrics = ["episode_share", "outage_s", least_sinr_db]
    return compare(agents, NAVIGATION, 6, sweep={"threshold_db": SWEEP_DB}, metrics=metrics, **TRIP)


def rows_of(table, metric, **swept):
    wanted = {"metric": metric} | swept
    return [row for row in table.rows if wanted.items() <= row.items()]


def texts_of(figure):
    figure.draw_without_rendering()
    return [text for text in figure.findobj(Text) if text.get_text() and text.get_visible()]


def test_a_terminal_shows_each_mean_with_its_interval(table):
    lines = str(table).splitlines()
    assert lines[0].strip() == "Share of the optimum"
    assert re.split(r"\s{2,}", lines[1]) == ["Agent", "(%)", "In outage (s)", "Least SINR (dB)"]
    row = rows_of(table, "episode_share", threshold_db=-3)[2]
    line = lines[lines.index("Threshold: -3 dB") + 3]
    mean, low, high = (f"{100 * row[key]:.1f}" for key in ("mean", "low", "high"))
    assert line.startswith(AWKWARD[2]) and f"{mean} [{low}, {high}]" in line
    assert len(line) == len(lines[0]) and repr(table) == str(table)
    assert "\x1b" not in str(compare({"\x1b[2J\nx": "random"}, NAVIGATION, 2, **TRIP))


def test_a_notebook_shows_the_names_as_text(table):
    parser, texts = HTMLParser(), []
    parser.handle_data = texts.append
    parser.feed(table._repr_html_())
    assert set(AWKWARD) < set(texts) and "95% intervals cover" in texts[-1]


def test_the_csv_has_the_rows_and_no_formula(table, tmp_path):
    table.to_csv(tmp_path / "table.csv")
    rows = read_csv(tmp_path / "table.csv")
    assert [row["agent"] for row in rows[:9:3]] == [*AWKWARD[:2], "'" + AWKWARD[2]]
    for row, own in zip(rows, table.rows, strict=True):
        assert all(row[key] == own[key] for key in own.keys() - {"agent"})
    assert (rows[0]["seeds"], rows[0]["format"], "intervals cover" in rows[0]["notes"]) == (
        2,
        1,
        True,
    )


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Hover & 50%_x", r"Hover \& 50\%\_x"),
        ("$a^{b}#~", r"\$a\textasciicircum{}\{b\}\#\textasciitilde{}"),
        (r"\input", r"\textbackslash{}input"),
        ("[1] *a--b\nc", "{[}1] {*}a-{}-b c"),
        (
            "\u03b5-greedy, \u03bb, \u0394, \u0391, \u00e9",
            "$\\epsilon$-greedy, $\\lambda$, $\\Delta$, A, \u00e9",
        ),
    ],
)
def test_a_name_stays_text_in_latex(text, expected):
    assert escaped(text) == expected


@pytest.mark.parametrize(("best", "pick"), [(None, None), ("max", np.max), ("min", np.min)])
def test_bold_marks_the_best_of_each_point_where_its_direction_is_known(table, best, pick):
    text = table.to_latex(best=best and {"least_sinr_db": best})
    groups = text.split(r"\bottomrule")[0].split(r"\midrule")[1:]
    for group, threshold_db in zip(groups, SWEEP_DB, strict=True):
        cells = np.array([line.split(" & ")[1:] for line in group.strip().splitlines()[1:]])
        picks = {"episode_share": np.max, "outage_s": np.min, "least_sinr_db": pick}
        for column, (metric, own) in zip(cells.T, picks.items(), strict=True):
            means = np.array(
                [row["mean"] for row in rows_of(table, metric, threshold_db=threshold_db)]
            )
            expected = np.isclose(means, own(means), atol=5e-4) if own else [False] * 3
            assert [r"\textbf" in cell for cell in column] == list(expected)
    assert r"In outage (s)" in text and r"95\% intervals cover" in text


def test_only_a_table_that_is_too_wide_spans_both_columns():
    metrics = ["episode_share", "cost", "time_s", "outage_s", "handover", "arrived"]
    for count, kind in (2, "table"), (6, "table*"):
        text = compare(["greedy"], NAVIGATION, 3, metrics=metrics[:count], **TRIP).to_latex()
        assert rf"\begin{{{kind}}}" in text


def test_large_amounts_get_a_prefix_in_the_heading():
    options = {"scenario": street_grid(), "num_sensors": 3}
    table = compare(["tour"], "ckm_env/DataCollection-v0", 3, metrics="collected_bits", **options)
    assert "Data (Mbit)" in str(table) and f" {table.rows[0]['mean'] / 1e6:.1f} [" in str(table)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_latex_compiles_the_table(table, tmp_path):
    table.to_latex(tmp_path / "table.tex", caption="50% of #1", label="tab:a_b")
    document = r"\documentclass[twocolumn]{article}\usepackage{booktabs,times}"
    document += r"\setlength{\textwidth}{43pc}\setlength{\columnsep}{1pc}"  # As in IEEEtran.
    (tmp_path / "main.tex").write_text(document + r"\begin{document}a\input{table}\end{document}")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "main"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert (done.returncode, "Overfull" in done.stdout) == (0, False), done.stdout


@pytest.mark.parametrize("kind", KINDS)
def test_a_figure_fits_one_column_and_can_be_read_in_grey(table, kind):
    figure = table.plot(kind)
    (legend,) = figure.legends
    assert 3.4 < figure.get_figwidth() <= 21 * 12 / 72.27  # IEEEtran's column, in TeX's points.
    assert tuple(text.get_text() for text in legend.get_texts()[:3]) == AWKWARD
    assert not any(text.get_parse_math() for text in legend.get_texts())
    assert len({line.get_marker() for line in legend.legend_handles[:3]}) == 3
    assert min(text.get_fontsize() for text in texts_of(figure)) >= 8
    box = figure.get_tightbbox()
    assert min(box.x0, box.y0, figure.get_figwidth() - box.x1, figure.get_figheight() - box.y1) >= 0
    labels = figure.axes[0].get_xlabel(), figure.axes[0].get_ylabel()
    assert (
        labels
        == {
            "sweep": ("Threshold (dB)", "Share of the optimum (%)"),
            "cdf": ("Share of the optimum (%)", "CDF over episodes"),
            "flights": ("East (m)", "North (m)"),
            "curves": ("Environment steps", "Share of the optimum (%)"),
        }[kind]
    )


def by_pdf_pages(figure, file):
    with PdfPages(file) as pages:
        pages.savefig(figure)


SAVERS = {
    "savefig": lambda figure, file: figure.savefig(file, format="pdf"),
    "tight": lambda figure, file: figure.savefig(file, format="pdf", bbox_inches="tight"),
    "canvas": lambda figure, file: figure.canvas.print_figure(file, format="pdf"),
    "pages": by_pdf_pages,
    "eps": lambda figure, file: figure.savefig(file, format="eps"),
}


@pytest.mark.parametrize("way", SAVERS)
@pytest.mark.parametrize("kind", [*KINDS, "scenario"])
def test_no_way_of_saving_gives_type_3_fonts_or_changes_a_setting(table, kind, way):
    before, file = dict(dict.items(matplotlib.rcParams)), io.BytesIO()
    figure = load_scenario("paper").first(1).plot() if kind == "scenario" else table.plot(kind)
    figure.text(0, 0, "added by the user")
    SAVERS[way](figure, file)
    assert not re.search(rb"/Type3|/FontType 3", file.getvalue())
    assert (b"/FontFile2" in file.getvalue()) == (way in ("savefig", "tight"))
    assert dict(dict.items(matplotlib.rcParams)) == before


def test_the_commands_write_no_type_3_fonts(ckm):
    assert ckm("compare", "--agents", "hover", "--episodes", 1, "-o", "out")[0] == 0
    assert ckm("run", "--episode-steps", 5, "--record", "out/still.PDF")[0] == 0
    assert (
        ckm(
            "run",
            "munich",
            "--mission",
            "navigation",
            "--agent",
            "greedy",
            "--record",
            "out/trip.pdf",
        )[0]
        == 0
    )
    assert ckm("run", "--episode-steps", 2, "--view", "city", "--record", "out/city.pdf")[0] == 0
    files = {path.stem: path.read_bytes() for path in Path("out").glob("*.[pP][dD][fF]")}
    assert files.keys() == {"curves", "still", "trip", "city"}
    for name, content in files.items():
        assert content.startswith(b"%PDF") and b"/Type3" not in content
        assert (b"/Width 1280" in content) == (name == "city")


def test_the_sweep_shows_the_means_and_the_intervals_in_order(table):
    axes = table.plot("sweep", "outage_s", agents=[AWKWARD[2]]).axes[0]
    rows = sorted(rows_of(table, "outage_s", agent=AWKWARD[2]), key=lambda row: row["threshold_db"])
    assert axes.lines[0].get_xydata().tolist() == [
        [row["threshold_db"], row["mean"]] for row in rows
    ]
    bars = np.array(axes.collections[0].get_segments())[..., 1]
    np.testing.assert_allclose(bars, [[row["low"], row["high"]] for row in rows], atol=1e-12)


def test_the_cdf_pools_the_episodes_of_all_seeds_and_names_its_point(table, runs):
    axes = table.plot("cdf", "outage_s", threshold_db=0).axes[0]
    values = [evaluate(run, NAVIGATION, 6, **TRIP).terms["outage_s"] for run in runs]
    x, y = axes.lines[0].get_data()
    assert (x[1:].tolist(), y.tolist()) == (
        np.sort(values, None).tolist(),
        (np.arange(13) / 12).tolist(),
    )
    assert (axes.get_title(), table.plot("cdf").axes[0].get_title()) == (
        "Threshold: 0 dB",
        "Threshold: 3 dB",
    )


def test_the_curves_are_those_of_the_point_where_the_runs_were_trained(table, runs):
    axes = table.plot("curves").axes[0]
    shares = [[point["episode_share"] for point in run.curve] for run in runs]
    np.testing.assert_allclose(axes.lines[0].get_ydata(), 100 * np.mean(shares, axis=0))
    level = rows_of(table, "episode_share", threshold_db=0)[2]["mean"]
    assert axes.lines[2].get_ydata()[0] == pytest.approx(100 * level)
    assert (
        len(table.plot("curves", threshold_db=3).axes[0].lines) == 1
    )  # Others' scores would mislead.


@pytest.mark.parametrize(
    ("env_id", "name", "options"),
    [
        (NAVIGATION, "random", TRIP),
        (NAVIGATION, "greedy", {"first_city": 1000, "num_cities": 3}),
        ("ckm_env/RandomCity-v0", "random", {"num_cities": 3}),
        (
            "ckm_env/Coverage-v0",
            "k-means",
            {"scenario": street_grid(), "num_users": 4, "num_uavs": 2},
        ),
    ],
)
def test_the_drawn_routes_are_those_that_were_scored(env_id, name, options):
    figure = compare([name], env_id, 3, 4, **options).plot("flights", episode=2)
    flown = evaluate(name, env_id, 3, 4, record=True, **options).traces[2]["positions"]
    routes = [line.get_xydata() for line in figure.axes[0].lines[-flown.shape[1] :]]
    np.testing.assert_array_equal(routes, flown.swapaxes(0, 1))


@pytest.mark.parametrize(
    ("arguments", "keywords", "words"),
    [
        (["curve"], {}, "Did you mean 'curves'"),
        (["cdf", "time_s"], {}, "unknown metric"),
        (["cdf"], {"threshold_db": 9}, "has no threshold_db=9"),
        (["cdf"], {"speed_mps": 9}, "is not swept"),
        (["sweep"], {"threshold_db": 0}, "no sweep to draw"),
        (["flights"], {"episode": 6}, "episodes 0 to 5"),
        (["curves"], {"agents": AWKWARD[1:]}, "none of these agents has a learning curve"),
        (["curves", "least_sinr_db"], {}, "does not have your own metric"),
    ],
)
def test_a_figure_that_cannot_be_drawn_says_why(table, arguments, keywords, words):
    with pytest.raises(ValueError, match=words):
        table.plot(*arguments, **keywords)

"""The models against measured gains, and what scattering does to a map and to its optimum.

    python benchmarks/scattering.py [MEASURED_FOLDER]

MEASURED_FOLDER holds a site's measurements with their judge.py and predict.py, as docs/tracing.md
says. With or without it, this writes docs/images/scattering.png.
"""

import runpy
import sys
from functools import partial
from pathlib import Path

from timing import header, row

from ckm_agents import solve
from ckm_agents.reports.figures import new_figure, save_figure
from ckm_env.cities import rebuild
from ckm_env.cities.footprints import parse_buildings
from ckm_env.render.plot import draw_markers

SCORES = ("rmse", "deep_rmse", "deep_bias", "contrast_error")
STATION = 2  # Whose map is drawn.


def against_measurements(folder):
    judge, predict = (runpy.run_path(str(folder / name)) for name in ("judge.py", "predict.py"))
    header("Model", "RMSE", "RMSE in deep shadow", "Bias there", "Contrast error", "Correlation")
    for model, way in [
        ("beams", "uplink"),
        ("beams-scatter", "uplink"),
        ("beams-scatter", "downlink"),
        ("fast", "uplink"),
    ]:
        scores = judge["score"](folder, partial(predict[way], model=model))
        name = f"`{model}`" + ", traced from the mast" * (way == "downlink")
        row(name, *(f"{scores[key]:.1f}" for key in SCORES), f"{scores['correlation']:.2f}")
    row("Free space", f"{scores['free_space_rmse']:.1f}", "", "", "", "")
    row("A log-distance law, fitted here", f"{scores['log_distance_rmse']:.1f}", "", "", "", "")


def draw():
    """Draw the bundled city, whose buildings are our own to show."""
    cities = {model: rebuild("paper", model=model) for model in ("beams", "beams-scatter")}
    figure, panels = new_figure(2, size=(4.7, 4.9), sharey=True)
    for axes, (model, city) in zip(panels, cities.items(), strict=True):
        place = {"origin": "lower", "extent": city.grid.edges_m}
        image = axes.imshow(city.gain_db[STATION], vmin=-135, vmax=-70, **place)
        for outline, _ in parse_buildings(city.source["buildings"]):
            axes.plot(*outline.exterior.xy, color="black", linewidth=0.6)
        best = solve(city, "exhaustive")
        for station_m, uav_m in zip(city.gbs_xy, best.positions, strict=True):
            axes.plot(*zip(station_m, uav_m, strict=True), color="white", linewidth=1.2)
        draw_markers(axes, city.gbs_xy, "D")
        draw_markers(axes, best.positions, "^")
        title = f"{model}\nOptimum: {best.value:.1f} bit/s/Hz"
        if model == "beams":
            title += f"; with scattering, {cities['beams-scatter'].sum_rate(best.positions):.1f}"
        axes.set_title(title, fontsize=11)
        axes.set_xlabel("x, east (m)")
        axes.grid(False)
    panels[0].set_ylabel("y, north (m)")
    figure.colorbar(image, ax=panels, label=f"Gain to station {STATION + 1} (dB)", shrink=0.8)
    save_figure(figure, Path(__file__).parents[1] / "docs/images/scattering", (".png",))


if __name__ == "__main__":
    for measured in sys.argv[1:]:
        against_measurements(Path(measured))
    draw()

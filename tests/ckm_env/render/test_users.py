"""Pictures and listings of many users."""

import gymnasium
import numpy as np
import pytest

from ckm_agents import solve
from ckm_env import import_maps
from ckm_env.render import Look, pair_colour
from ckm_env.render.users import UNSERVED
from users import COVERAGE, random_sites, sites_in_the_open

SITES_M, UAVS_M = [(5, 5), (10, 35), (50, 10), (30, 25)], [(0, 20), (55, 20)]


def sites():
    scenario = sites_in_the_open(SITES_M)
    return scenario.replace(
        gain_db=np.where(np.arange(4)[:, None, None] < 3, scenario.gain_db, -np.inf)
    )


@pytest.mark.parametrize(
    ("view", "sheet"), [("maps", "gain"), ("city", "gain"), ("city", "objective")]
)
def test_users_have_their_servers_colours_and_the_unserved_are_crossed(view, sheet):
    options = {"num_uavs": 2, "objective": "sum-rate", "render_mode": "rgb_array", "view": view}
    env = gymnasium.make(COVERAGE, scenario=sites(), **options)
    env.unwrapped.display.look = Look(sheet=sheet, chosen=1)
    env.reset(options={"positions": UAVS_M})
    frame, renderer = env.render(), env.unwrapped.display.renderer
    if view == "maps":
        pixels = renderer.body.pixels(np.array(SITES_M)) + renderer.body.rects[0].topleft
    else:
        pixels = renderer.body.pixels(np.insert(SITES_M, 2, 2, axis=1))
    colours = [pair_colour(0), pair_colour(0), pair_colour(1), UNSERVED]
    assert [tuple(frame[row, column]) for column, row in pixels.astype(int)] == colours
    room = renderer._rates_room
    bar = frame[room.top + 23, room.left : room.right]
    shares = [(bar == colour).all(axis=1).mean() for colour in colours[1:]]
    assert shares == pytest.approx([0.5, 0.25, 0.25], abs=0.01)


def test_the_figure_of_a_placement_has_the_loads_and_the_rates():
    found = solve(sites(), lambda *_: UAVS_M, links="downlink", num_uavs=2)
    panels = {axes.get_label(): axes for axes in sites().plot(found).axes}
    served, unserved = panels["map"].collections
    assert (255 * served.get_facecolors()[2, :3]).round().tolist() == list(pair_colour(1))
    assert unserved.get_offsets().tolist() == [[30, 25]]
    assert [bar.get_height() for bar in panels["loads"].patches] == [2, 1]
    assert set(panels["rates"].lines[0].get_xdata()) == set(found.rates)


def test_a_thousand_sites_are_imported_listed_and_drawn_in_brief(ckm):
    many = random_sites(0, 1000)
    gain_db = np.where(np.arange(1000)[:, None, None] < 900, many.gain_db, -np.inf)
    np.savez("maps.npz", gain_db=gain_db, x=many.x, y=many.y, gbs_xy=many.gbs_xy)
    with pytest.warns(UserWarning) as caught:
        scenario = import_maps("maps.npz")
    assert scenario.gain_db.tolist() == gain_db.tolist()
    assert len(caught) < 15 and "90 more notes are like" in " ".join(scenario.source["notes"])
    scenario.save("a.toml")
    status, output, _ = ckm("scenario", "show", "a.toml", "-o", "a.png")
    assert (status, "All 1,000" in output, len(output) < 4000) == (0, True, True)
    assert len(scenario.plot().axes) == 2  # The map, and its colour bar.

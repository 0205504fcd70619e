"""Nothing outside a link model takes the numbers of UAVs, maps and rates to be equal."""

import itertools
from dataclasses import dataclass

import gymnasium
import numpy as np
import pytest

from ckm_agents import evaluate, solve
from ckm_agents.policies.learned.fit import check_fit
from ckm_agents.solvers.exhaustive import BOUNDS
from ckm_env import EnvConfig, EnvView, make_sb3_env, parallel_env
from ckm_env.radio.links import LINK_MODELS, LinkModel
from ckm_env.radio.objective import value_of
from ckm_env.render import Look
from ckm_env.support import kernel
from helpers import PLACEMENT, nearest_cell, random_scenario, read_csv

NUM_UAVS, NUM_MAPS, NUM_RATES = 2, 4, 3


@dataclass(frozen=True, eq=False)
class Nearest(LinkModel):
    """Each station but the last hears its strongest UAV, without interference."""

    @classmethod
    def of(cls, scenario, num_uavs=None):
        radio = scenario.power_dbm[:num_uavs], scenario.noise_dbm[:-1], scenario.weights[:-1]
        return cls(scenario.num_stations, *radio)

    @staticmethod
    @kernel
    def fill_rates(radio, gain, placements, sent_mw, rates):
        for i in range(len(placements)):
            for k in range(rates.shape[1]):
                best_mw = 0.0
                for j in range(placements.shape[1]):
                    best_mw = max(best_mw, radio.power_mw[j] * gain[placements[i, j], k])
                rates[i, k] = np.log2(1 + best_mw / radio.noise_mw[k])

    def ends(self, gain):
        received_mw = self.radio.power_mw[:, None] * gain[:, :-1]
        return received_mw.argmax(axis=0), np.arange(self.num_rates)


class BruteForce:
    def __init__(self, links, gain, objective, levels):
        placements = np.array(list(itertools.product(range(len(gain)), repeat=links.num_uavs)))
        values = value_of(objective, links.rates(gain, placements), links.weights)
        self.first_cells = placements[values.argmax()]
        self.first_value = self.limit = values.max()

    def roots(self, best):
        return []


@pytest.fixture
def options(monkeypatch):
    monkeypatch.setitem(LINK_MODELS, "nearest", Nearest)
    monkeypatch.setitem(BOUNDS, Nearest, BruteForce)
    scenario = random_scenario(1, NUM_MAPS, towers=0.1, uneven=True)
    return {"scenario": scenario, "links": "nearest", "num_uavs": NUM_UAVS}


def expected_rates(scenario, cells):
    received_dbm = [
        scenario.gain_db[:-1, *cell] + scenario.power_dbm[j] for j, cell in enumerate(cells)
    ]
    return np.log2(1 + 10 ** ((np.max(received_dbm, axis=0) - scenario.noise_dbm[:-1]) / 10))


@pytest.mark.parametrize("observation", ["vector", "map", "image"])
def test_all_forms_report_its_rates(options, observation):
    scenario, options = options["scenario"], options | {"observation": observation}
    env = gymnasium.make(PLACEMENT, **options)
    env.reset(seed=0)
    seen, reward, *_, info = env.step(np.ones(2 * NUM_UAVS))
    cells = [nearest_cell(scenario, position) for position in info["positions"]]
    rates, reading = expected_rates(scenario, cells), EnvView(env).read(seen)
    assert seen in env.observation_space
    assert (info["rates"], reward) == (
        pytest.approx(rates),
        pytest.approx(rates @ scenario.weights[:-1]),
    )
    np.testing.assert_allclose(
        reading.gain_db, scenario.gain_db[:, *np.transpose(cells)], atol=0.01
    )
    np.testing.assert_allclose(reading.rates, rates, atol=1e-4)

    vector, parallel = gymnasium.make_vec(PLACEMENT, 1, **options), parallel_env(**options)
    sb3 = make_sb3_env(1, per_uav=True, reward="own", **options)
    sb3.seed(0), sb3.reset(), vector.reset(seed=0), parallel.reset(seed=0)
    assert vector.step(np.ones((1, 2 * NUM_UAVS)))[4]["rates"][0] == pytest.approx(rates)
    assert sb3.step(np.ones((NUM_UAVS, 2)))[1] == pytest.approx([rates.sum() / NUM_UAVS] * NUM_UAVS)
    own, rewards, *_ = parallel.step(dict.fromkeys(parallel.agents, np.ones(2)))
    assert rewards["uav_1"] == reward
    assert own["uav_1"] in parallel.observation_space("uav_1")
    second = EnvView(env).read(own["uav_1"] if observation == "vector" else own["uav_1"]["vector"])
    np.testing.assert_array_equal(second.gain_db, reading.gain_db[:, ::-1])


def test_agents_are_scored_against_its_optimum(options):
    scenario = options["scenario"]
    pairs = itertools.product(map(tuple, np.argwhere(scenario.flyable)), repeat=NUM_UAVS)
    best = max(expected_rates(scenario, cells) @ scenario.weights[:-1] for cells in pairs)
    for agent in ("exhaustive", "hover", "dfo-paper", "random", lambda one, rng: one.gbs_xy[:2]):
        scores = evaluate(agent, episodes=2, **options)
        assert scores.final_share == pytest.approx(scores.final_value / best)
        assert agent != "exhaustive" or scores.final_share == pytest.approx(1)
    assert solve(EnvConfig(**options).scenarios[0], "dfo").value > 0.95 * best
    with pytest.raises(ValueError, match="only in the uplink"):
        evaluate("planner", episodes=1, **options)


def test_an_agent_of_another_link_model_is_refused(options):
    made_for = EnvConfig(**options)
    with pytest.raises(ValueError, match=r"actions; it needs links='nearest', not 'uplink'$"):
        check_fit(made_for, made_for.replace(links="uplink"), "agent")


@pytest.mark.parametrize(
    ("view", "sheet"), [("maps", "gain"), ("city", "gain"), ("city", "objective")]
)
def test_it_is_drawn(options, view, sheet):
    env = gymnasium.make(PLACEMENT, render_mode="rgb_array", view=view, **options)
    env.unwrapped.display.look = Look(sheet=sheet, chosen=NUM_RATES - 1)
    info, before = env.reset(seed=0)[1], env.render()
    env.step(np.ones(2 * NUM_UAVS))
    assert (env.render() != before).any()
    titles = [axes.get_title() for axes in env.unwrapped.scenario.plot(info["positions"]).axes]
    assert titles[2] == f"Gain to GBS 3: {info['rates'][2]:.2f} bit/s/Hz"


def test_the_commands_take_it(options, ckm):
    options["scenario"].save("a.toml")
    words = "a.toml", "--links", "nearest", "--uavs", NUM_UAVS
    status, output, _ = ckm("solve", *words, "--method", "exhaustive")
    assert (status, "100.0% of the optimum" in output) == (0, True)
    assert ckm("compare", *words, "--agents", "hover", "--episodes", 1, "-o", "out")[0] == 0
    assert read_csv("out/results.csv")[0]["links"] == "nearest"
    assert ckm("run", *words, "--agent", "hover", "--record", "a.csv")[0] == 0
    assert len(read_csv("a.csv")) == 101 * NUM_UAVS

"""``ckm_env/Placement-v0``: UAVs over one scenario."""

from typing import Any

from gymnasium.vector import VectorEnv

from ..scenario import Scenario
from ..storage.reading import PathLike
from .config import EnvConfig
from .single import SimulatorEnv
from .vector import SimulatorVectorEnv


class PlacementEnv(SimulatorEnv):
    """K UAVs share one band, and look for the places where their rates are highest.

    ## Description
    The UAVs fly at one altitude, and UAV k sends to ground base station (GBS) k. Each GBS has a
    channel knowledge map G_k, a grid of its gain to every position. With UAV j at q_j, link k has

        SINR_k = P_k G_k(q_k) / (sum over j != k of P_j G_k(q_j) + noise_k)

    and the rate log2(1 + SINR_k). So a good position has a high gain to the UAV's own station, and
    low gains to the others. The model is that of Li et al., arXiv:2203.03093.

    ## Actions
    - ``"continuous"``: ``Box(-1, 1, (2K,))``, each UAV's (east, north) move in units of
      ``max_step_m``. A move longer than 1 is shortened to 1. A UAV flies straight. It slides
      along the edge of the area. Where a no-fly cell is in the way, it flies up to that, or flies
      only the east or the north part of its move: whichever gets it farthest.
    - ``"discrete"``: ``MultiDiscrete([9] * K)``. 0 stays; 1 to 8 go to the next cell east,
      north-east, north and so on anticlockwise. A blocked UAV stays. No move cuts the corner of a
      no-fly cell.

    With ``power_control``, K more entries follow the moves: each UAV's power level for this step.
    A discrete one is a level's index, and a continuous one picks among equal bins of [-1, 1]; both
    count from the weakest. An episode starts at the strongest.

    UAVs do not collide. A wrong-shaped or non-finite action raises ValueError and moves nothing.

    ## Observations
    ``"vector"`` is float32 in [-1, 1]:

    | Length | Content | -1 to 1 spans |
    |---|---|---|
    | 2K | each UAV's (x, y) | the area |
    | 2K | from each UAV to its own GBS | plus or minus the size of the area |
    | K x K | row k, column j: the gain from UAV j to GBS k | -160 dB or no signal to -30 dB |
    | K | each link's rate | 0 to 32 bit/s/Hz |
    | K, with ``power_control`` | each UAV's level | the weakest to the strongest, in equal steps |

    ``"map"`` is a Dict of that ``"vector"`` and a flat ``"map"``, which reshapes to
    (K, K + 1, 9, 9). For each UAV it holds the K gain maps and then the no-fly mask, at 0, 1, 3, 6
    and 12 cells to either side, south row first. No-fly cells and the outside have mask 1 and
    gain -1.

    ``"image"`` is a Dict of that ``"vector"`` and a uint8 ``"image"``, (2K + 1, ny, nx), south row
    first: the K whole gain maps, from 0 for -160 dB to 255 for -30 dB; the no-fly cells, as 255;
    and each UAV's cell, as 255. A map under 36 cells a side is padded with no-fly cells.

    ``"egocentric"`` is a flat Box of what each UAV sees from its own place. It is the one to learn
    from in new cities; docs/waypoints.md describes it.

    ## Rewards
    The value of ``objective`` at the new positions, of rates r and weights w:

    - ``"sum-rate"``: the sum of w r.
    - ``"proportional-fair"``: the geometric mean of r, weighted by w.
    - ``"max-min"``: the least r / w.
    - ``"coverage"``: the weighted share of the links whose SINR reaches ``threshold_db``.

    ## Info
    From both ``reset`` and ``step``: ``positions`` (K, 2) in metres, ``rates`` (K,), ``sum_rate``,
    and ``blocked`` (K,), true where the edge or a no-fly cell cut a move short. With
    ``power_control`` there is also ``power_mw`` (K,).

    ## Starting state
    ``"random"`` puts each UAV at the centre of a uniformly drawn flyable cell, and ``"hover"`` at
    the flyable cell nearest to its GBS. ``reset(options={"positions": q})`` overrides both.

    ## Episode end
    An episode never terminates. ``gymnasium.make`` truncates it after ``max_episode_steps``, 100.

    ## Arguments
    - ``scenario``: a bundled name, the path of a TOML file, or a Scenario.
    - ``num_uavs``: use the first K stations; None is all.
    - ``power_dbm``, ``noise_dbm``, ``weights``: one number or K, in place of the scenario's.
    - ``links``: the link model; ``"uplink"`` is the one described here. CoverageEnv describes
      ``"downlink"``, with its ``num_users`` and ``band``.
    - ``prior``: the maps that observations and agents are shown in place of the true ones:
      ``"fast"`` for the fitted model of the buildings, or a scenario of the same place. The
      vector, the rewards and the info stay true. ImperfectMap-v0 has one by default.
    - ``fingerprint``: refuse a scenario that has another.
    - ``max_episode_steps``: the episode's length, which ``gymnasium.make`` takes.
    - ``actions``, ``observation``, ``start``, ``max_step_m``, ``objective``, ``threshold_db``: as
      above.
    - ``power_control``: False; True for 0, -3, ..., -30 dB and off; or a list of levels in dB below
      ``power_dbm``, where -inf or ``"off"`` is off.
    - ``render_mode``: ``"human"`` or ``"rgb_array"``. To draw a reference line in the chart, set
      ``env.unwrapped.display.optimum``.
    - ``view``: ``"maps"``, one panel per station; or ``"city"``, an oblique view of the buildings.

    ## Vector use
    ``gymnasium.make_vec`` gives a native vector env with the same arguments; see vector.py.

    ## Version history
    - v0: the first version.
    """

    def __init__(
        self,
        scenario: PathLike | Scenario = "paper",
        num_uavs: int | None = None,
        render_mode: str | None = None,
        view: str = "maps",
        **options: Any,
    ) -> None:
        config = EnvConfig.of_keywords(options, scenario=scenario, num_uavs=num_uavs)
        super().__init__(config, render_mode, view)


class PlacementVectorEnv(SimulatorVectorEnv, VectorEnv):
    """``num_envs`` PlacementEnvs that share their maps."""

    def __init__(
        self,
        num_envs: int = 1,
        scenario: PathLike | Scenario = "paper",
        num_uavs: int | None = None,
        **options: Any,
    ) -> None:
        super().__init__({"scenario": scenario, "num_uavs": num_uavs}, num_envs, **options)

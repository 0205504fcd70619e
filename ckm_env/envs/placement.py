"""``ckm_env/Placement-v0``: UAVs over one scenario."""

from typing import Any

from gymnasium.vector import VectorEnv

from ..problems.placement.defaults import USUAL_SCENARIO
from ..scenario import ScenarioSource
from .configured import ConfiguredEnv, ConfiguredVectorEnv


class PlacementEnv(ConfiguredEnv):
    """K UAVs share one band, and search for the positions where their rates are highest.

    ## Description
    The UAVs fly at one altitude, and UAV k sends to ground base station (GBS) k. Each station has a
    channel knowledge map G_k, which is a grid of its channel gain to every position. UAV j is at
    q_j and transmits with power P_j. Link k then has

        SINR_k = P_k G_k(q_k) / (sum over j != k of P_j G_k(q_j) + noise_k)

    and the rate log2(1 + SINR_k) in bit/s/Hz. So a good position has a high gain to the UAV's own
    station, and low gains to the other stations. The model is that of Li et al., arXiv:2203.03093.

    ## Actions
    - ``"continuous"``, the default, is ``Box(-1, 1, (2K,))``. It holds each UAV's move as (east,
      north), in units of ``max_step_m``. A move longer than 1 is shortened to 1. A UAV flies in a
      straight line, and slides along the edge of the area. If a no-fly cell is in the way, the UAV
      flies up to it, or flies only the east or the north part of its move, whichever goes farthest.
    - ``"discrete"`` is ``MultiDiscrete([9] * K)``. With 0, the UAV stays. With 1 to 8, it goes to
      the next cell to the east, north-east, north, and so on anticlockwise. A UAV whose move is
      blocked stays, and no move cuts the corner of a no-fly cell.

    With ``power_control``, K more entries follow the moves: each UAV's power level for this step.
    A discrete entry is the index of a level. A continuous entry selects one of several equal bins
    of [-1, 1]. Both count from the weakest level. An episode starts at the strongest level.

    UAVs do not collide. An action that has the wrong shape or is not finite raises ValueError, and
    no UAV moves.

    ## Observations
    ``"vector"``, the default, is a float32 array in [-1, 1]:

    | Length | Content | Range that -1 to 1 stands for |
    |---|---|---|
    | 2K | Each UAV's (x, y) | The area |
    | 2K | The offset from each UAV to its own station | Plus or minus the size of the area |
    | K x K | Row k, column j: the gain from UAV j to station k | -160 dB (or no signal) to -30 dB |
    | K | Each link's rate | 0 to 32 bit/s/Hz |
    | K, with ``power_control`` | Each UAV's power level | Weakest to strongest, in equal steps |

    ``"map"`` is a Dict of that ``"vector"`` and a flat ``"map"``, which can be reshaped to
    (K, K + 1, 9, 9). For each UAV, it holds the K gain maps and then the no-fly mask. They are
    sampled at 0, 1, 3, 6 and 12 cells to either side of the UAV, with the south row first. No-fly
    cells and cells outside the area have a mask of 1 and a gain of -1.

    ``"image"`` is a Dict of that ``"vector"`` and a uint8 ``"image"`` of shape (2K + 1, ny, nx),
    with the south row first. The first K channels are the whole gain maps, from 0 for -160 dB to
    255 for -30 dB. The next channel marks the no-fly cells with 255, and the last K mark each UAV's
    cell. A map with fewer than 36 cells on a side is padded with no-fly cells.

    ``"egocentric"`` is a flat Box of features that are relative to each UAV's position. Use it to
    learn in new cities. docs/waypoints.md describes it.

    ## Rewards
    The reward is the value of ``objective`` at the new positions, for rates r and weights w:

    - ``"sum-rate"``, the default: the sum of w r.
    - ``"proportional-fair"``: the geometric mean of r, weighted by w.
    - ``"max-min"``: the smallest r / w.
    - ``"coverage"``: the weighted share of the links whose SINR reaches ``threshold_db``.

    With ``reward_fn``, your own function gives the reward. docs/rewards.md describes it.

    ## Info
    Both ``reset`` and ``step`` return these keys:

    - ``positions``: (K, 2), in metres.
    - ``rates``: (K,), in bit/s/Hz.
    - ``sum_rate``: the weighted sum of the rates.
    - ``blocked``: (K,), true where the edge or a no-fly cell shortened a move.
    - ``power_mw``: (K,), only with ``power_control``.

    ## Starting state
    With ``start="random"``, the default, each UAV starts at the centre of a uniformly drawn flyable
    cell. With ``"hover"``, it starts at the flyable cell nearest to its station.
    ``reset(options={"positions": q})`` overrides both.

    ## Episode end
    An episode never terminates. It is truncated after ``max_episode_steps``, by default 100.

    ## Arguments
    - ``scenario``: a bundled name, a TOML file's path, or a Scenario. The default is ``"paper"``.
      The links that ``Scenario.with_links`` has given it are the defaults of those arguments.
    - ``num_uavs``: K. The first K stations are used. The default is all of them.
    - ``power_dbm``, ``noise_dbm``, ``weights``: one number or K, to replace those of the scenario.
    - ``actions``, ``observation``, ``start``, ``objective``: as described above.
    - ``max_step_m``: the longest continuous move. The default is 10 m.
    - ``threshold_db``: the SINR that the objective ``"coverage"`` requires. The default is 10 dB.
    - ``power_control``: False; True for the levels 0, -3, ..., -30 dB and off; or a list of levels
      in dB below ``power_dbm``, in which -inf or ``"off"`` is off.
    - ``links``: the link model. The default, ``"uplink"``, is described here. CoverageEnv describes
      ``"downlink"``, with its ``num_users`` and ``band``.
    - ``prior``: the maps that observations and agents see instead of the true ones. Give ``"fast"``
      for the fitted model of the buildings, or a scenario of the same place. The vector, the
      rewards and the info still come from the true maps.
    - ``reward_fn``: your own reward, as a function or as its name ``"module:function"``.
    - ``fingerprint``: if it is given, a scenario with a different fingerprint is refused.
    - ``max_episode_steps``: the length of an episode. It is an argument of ``gymnasium.make``.
    - ``render_mode``: ``"human"`` or ``"rgb_array"``. To draw a reference line in the chart, set
      ``env.unwrapped.display.optimum``.
    - ``view``: ``"maps"`` for one panel per station, or ``"city"`` for a 3-D view of the buildings.

    ## Vector use
    ``gymnasium.make_vec`` returns a native vector env, which takes the same arguments.

    ## Version history
    - v0: the first version.
    """

    def __init__(
        self,
        scenario: ScenarioSource = USUAL_SCENARIO,
        num_uavs: int | None = None,
        render_mode: str | None = None,
        view: str = "maps",
        **options: Any,
    ) -> None:
        super().__init__({"scenario": scenario, "num_uavs": num_uavs}, render_mode, view, **options)


class PlacementVectorEnv(ConfiguredVectorEnv, VectorEnv):
    """``num_envs`` PlacementEnvs that share their maps."""

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioSource = USUAL_SCENARIO,
        num_uavs: int | None = None,
        **options: Any,
    ) -> None:
        super().__init__({"scenario": scenario, "num_uavs": num_uavs}, num_envs, **options)

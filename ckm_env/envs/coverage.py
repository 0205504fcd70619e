"""``ckm_env/Coverage-v0``: UAVs as base stations for many users."""

from typing import Any

from gymnasium.vector import VectorEnv

from ..problems.placement.defaults import COVERAGE, DEFAULTS
from ..scenario import ScenarioSource
from ..storage.scenario_files import TOWN
from .placement import PlacementEnv, PlacementVectorEnv


class CoverageEnv(PlacementEnv):
    """K UAVs are base stations for M users on the ground.

    ## Description
    Each map of the scenario belongs to a site at which a user may stand. Each user is served by the
    UAV with the strongest signal, and a UAV shares its time equally among its users. User m has

        SINR_m = P G_m(q_server) / (sum over the other UAVs of P G_m(q_j) + noise_m)

    Its rate is log2(1 + SINR_m), divided by the number of users that its UAV serves. With separate
    bands, the sum is left out. docs/coverage.md describes the model and its solvers.

    The actions and the end of an episode are those of PlacementEnv. There is no power control.

    ## Observations
    ``"vector"``, the default, is a float32 array in [-1, 1]. In the PettingZoo env, a UAV's own
    vector has only the first five rows.

    | Length | Content | Range that -1 to 1 stands for |
    |---|---|---|
    | 2K | Each UAV's (x, y) | The area |
    | 2K | The offset from each UAV to its users' centre | Plus or minus the size of the area |
    | K | Each UAV's load | No user to all users |
    | K | The sum of the rates of each UAV's users | 0 to 32 bit/s/Hz |
    | 2 | The crowd number, from which ``EnvView.cases`` identifies the users | |
    | 2M | Each user's (x, y), from the centre of the area | Plus or minus the size of the area |
    | M x K | Row m, column j: the gain from UAV j to user m | -160 dB (or no signal) to -30 dB |
    | M | Each user's rate | 0 to 32 bit/s/Hz |

    If some sites lie outside the area, the size of the area includes them.

    ``"image"`` is a Dict of that ``"vector"`` and a uint8 ``"image"`` of shape (2K + 2, ny, nx).
    The first K channels hold the mean gain to each UAV's users, on the scale of PlacementEnv. The
    next has 85 for each user in a cell, up to 255. Then come the no-fly cells, and each UAV's cell.
    docs/waypoints.md describes ``"egocentric"``.

    ## Rewards
    The reward is the value of ``objective`` for the users' rates and weights, as in PlacementEnv.

    ## Info
    The info has the keys of PlacementEnv, where ``rates`` are those of the users. It also has:

    - ``users``: (M,), the users' sites in ascending order.
    - ``servers``: (M,), the UAV that serves each user, or -1 for a user without any signal.
    - ``loads``: (K,), the number of users that each UAV serves.
    - ``served_rates``: (K,), the sum of the rates of each UAV's users.

    ## Starting state
    Each reset draws the users from the sites, around four hot spots. ``env.unwrapped.scenario`` has
    all sites, and ``env.unwrapped.episode_scenario`` has only those of the users. ``start="hover"``
    spreads the UAVs around the centre of the area.

    ## Arguments
    - ``scenario``: the default is ``"coverage-town"``, a generated town with 400 sites, 20 dBm of
      power and -95 dBm of noise. It is traced on first use, and then cached on disk.
    - ``num_uavs``: the default is 3.
    - ``num_users``: the default is 50 in that town. In other scenarios it is None, which puts a
      user at every site.
    - ``band``: ``"shared"``, the default, or ``"separate"``.
    - ``objective``: the default is ``"proportional-fair"``.
    - All other arguments are those of PlacementEnv.

    ## Version history
    - v0: the first version.
    """

    def __init__(self, scenario: ScenarioSource = TOWN, **options: Any) -> None:
        super().__init__(**DEFAULTS[COVERAGE].under({"scenario": scenario} | options))


class CoverageVectorEnv(PlacementVectorEnv, VectorEnv):
    """``num_envs`` CoverageEnvs that share their maps. Each draws its own users."""

    def __init__(self, num_envs: int = 1, scenario: ScenarioSource = TOWN, **options: Any) -> None:
        super().__init__(num_envs, **DEFAULTS[COVERAGE].under({"scenario": scenario} | options))

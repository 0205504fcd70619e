"""``ckm_env/Coverage-v0``: UAVs as base stations for many users."""

from typing import Any

from gymnasium.vector import VectorEnv

from ..scenario import Scenario
from ..storage.reading import PathLike
from ..storage.scenario_files import TOWN, is_town
from .placement import PlacementEnv, PlacementVectorEnv
from .registry import COVERAGE_TASK


class CoverageEnv(PlacementEnv):
    """K UAVs are base stations for M users on the ground. docs/coverage.md is the manual.

    ## Description
    Each map of the scenario belongs to a site at which a user may stand. A user is served by the
    UAV that it hears best, and a UAV shares its time equally among its users. User m has

        SINR_m = P G_m(q_server) / (noise_m + sum over the other UAVs of P G_m(q_j))

    and the rate log2(1 + SINR_m) over its server's load. Separate bands leave the sum out.

    Actions and the episode's end are those of PlacementEnv. There is no power control.

    ## Observations
    ``"vector"`` is float32 in [-1, 1]. One UAV's own vector ends before the users' sections.

    | Length | Content | -1 to 1 spans |
    |---|---|---|
    | 2K | each UAV's (x, y) | the area |
    | 2K | from each UAV to the middle of its users | plus or minus the size of the area |
    | K | each UAV's load | no user to all |
    | K | the sum of its users' rates | 0 to 32 bit/s/Hz |
    | 2 | the number of the crowd, from which ``EnvView.cases`` tells who the users are | |
    | 2M | each user's (x, y), from the middle of the area | plus or minus the size of the area |
    | M x K | row m, column j: the gain from UAV j to user m | -160 dB or no signal to -30 dB |
    | M | each user's rate | 0 to 32 bit/s/Hz |

    Where sites lie outside the area, its size counts them in.

    ``"image"`` is a Dict of that ``"vector"`` and a uint8 ``"image"``, (2K + 2, ny, nx): the mean
    gain to each UAV's users, on PlacementEnv's scale; 85 for each user in a cell, up to 255; the
    no-fly cells; and each UAV's cell. ``"egocentric"`` is described in docs/waypoints.md.

    ## Rewards
    The value of ``objective`` over the users' rates and weights, as in PlacementEnv.

    ## Info
    Besides that of PlacementEnv, whose ``rates`` are the users': ``users`` (M,), their sites in
    ascending order; ``servers`` (M,), with -1 for a user who hears no UAV; ``loads`` (K,), how many
    users each UAV serves; and ``served_rates`` (K,), the sum of their rates.

    ## Starting state
    Each reset draws the users from the sites, around four hot spots. ``env.unwrapped.scenario`` has
    all sites, and ``env.unwrapped.episode_scenario`` only those of the users. ``start="hover"``
    spreads the UAVs round the middle of the area.

    ## Arguments
    - ``scenario``: by default ``"coverage-town"``, a generated town with 400 sites, 20 dBm of power
      and -95 dBm of noise. It is traced on first use, and then kept on disk.
    - ``num_uavs``: by default 3.
    - ``num_users``: None is one at every site. That is the default, but in the town it is 50.
    - ``band``: ``"shared"`` or ``"separate"``.
    - ``objective``: by default ``"proportional-fair"``.
    - All others: as in PlacementEnv.

    ## Version history
    - v0: the first version.
    """

    def __init__(self, scenario: PathLike | Scenario = TOWN, **options: Any) -> None:
        super().__init__(scenario, **_with_defaults(scenario, options))


class CoverageVectorEnv(PlacementVectorEnv, VectorEnv):
    """``num_envs`` CoverageEnvs that share their maps. Each draws its own users."""

    def __init__(
        self, num_envs: int = 1, scenario: PathLike | Scenario = TOWN, **options: Any
    ) -> None:
        super().__init__(num_envs, scenario, **_with_defaults(scenario, options))


def _with_defaults(scenario: Any, options: dict[str, Any]) -> dict[str, Any]:
    return COVERAGE_TASK | ({} if is_town(scenario) else {"num_users": None}) | options

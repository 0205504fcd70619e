"""What a policy was made for, and whether an env is that."""

import warnings
from dataclasses import dataclass

from ckm_env.envs.simulator import Fleet

ANY_MAPS = "any"


@dataclass(frozen=True)
class Purpose:
    """The env that a policy fits.

    Attributes:
        fingerprint: Of its scenario; ``"any"`` if it was trained over many cities; None if unknown.
        per_uav: Whether it flies one UAV from that UAV's own view, and is applied to each in turn.
    """

    num_uavs: int
    observation: str
    actions: str
    max_step_m: float | None = None
    scenario: str = ""
    fingerprint: str | None = None
    per_uav: bool = False

    @classmethod
    def of(cls, fleet: Fleet, per_uav: bool = False) -> "Purpose":
        """Return the purpose of a policy trained in this fleet's env."""
        world, settings = fleet.world, fleet.settings
        maps = ("generated cities", ANY_MAPS)
        if len(world.numbers) == 1:
            maps = world.scenario(0).name, world.scenario(0).fingerprint
        kind = world.num_uavs, settings.observation, settings.actions
        return cls(*kind, float(settings.max_step_m), *maps, per_uav)

    @property
    def kind(self) -> str:
        """What must match for the policy to run at all."""
        return f"{self.num_uavs} UAVs, {self.observation} observations and {self.actions} actions"

    def check(self, env: "Purpose", name: object) -> None:
        """Refuse an env of another kind, and warn of one with other maps or steps."""
        if self.kind != env.kind:
            raise ValueError(f"{name} was made for {self.kind}, but the env has {env.kind}")
        if self.fingerprint not in (None, ANY_MAPS, env.fingerprint):
            warnings.warn(
                f"{name} was trained on other maps: {self.scenario} ({self.fingerprint}),"
                f" not {env.scenario} ({env.fingerprint})",
                stacklevel=2,
            )
        if self.actions == "continuous" and self.max_step_m not in (None, env.max_step_m):
            warnings.warn(
                f"{name} was trained with max_step_m={self.max_step_m}, not {env.max_step_m}",
                stacklevel=2,
            )

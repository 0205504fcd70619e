"""What a policy was made for, and whether an env is that."""

import warnings
from dataclasses import dataclass

from ckm_env import EnvView

ANY_MAPS = "any"


@dataclass(frozen=True)
class PolicySpec:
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
    def of(cls, view: EnvView, per_uav: bool = False) -> "PolicySpec":
        """Return the spec of a policy trained in this env."""
        only = view.scenarios[0] if len(view.scenarios) == 1 else None
        return cls(
            num_uavs=view.num_uavs,
            observation=view.settings.observation,
            actions=view.settings.actions,
            max_step_m=float(view.settings.max_step_m),
            scenario=only.name if only else "generated cities",
            fingerprint=only.fingerprint if only else ANY_MAPS,
            per_uav=per_uav,
        )

    @property
    def kind(self) -> str:
        """What must match for the policy to run at all."""
        return f"{self.num_uavs} UAVs, {self.observation} observations and {self.actions} actions"

    def check(self, env: "PolicySpec", name: object) -> None:
        """Refuse an env of another kind, and warn of one with other maps or steps."""
        if self.kind != env.kind:
            raise ValueError(f"{name} was made for {self.kind}, but the env has {env.kind}")
        if self.fingerprint not in (None, ANY_MAPS, env.fingerprint):
            warnings.warn(
                f"{name} was trained on other maps: {self.scenario} ({self.fingerprint}),"
                f" not {env.scenario} ({env.fingerprint}); power, noise and weights count too",
                stacklevel=2,
            )
        if self.actions == "continuous" and self.max_step_m not in (None, env.max_step_m):
            warnings.warn(
                f"{name} was trained with max_step_m={self.max_step_m}, not {env.max_step_m}",
                stacklevel=2,
            )

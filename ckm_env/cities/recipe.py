"""A recipe: the ``[source]`` table of a scenario, from which its maps can be built again."""

from collections.abc import Mapping
from dataclasses import MISSING, dataclass, fields
from typing import TYPE_CHECKING, Any

import numpy as np

from ..propagation.scattering import SCATTERED_MODEL, checked_scattering
from ..storage.toml_files import checked_table
from ..support.errors import ScenarioError, check_choice, check_count, check_positive, require
from ..support.validation import finite

if TYPE_CHECKING:
    from .footprints import Building

# The keys that each model does not use.
MODELS = {
    SCATTERED_MODEL: ("rays", "max_depth", "seed", "scattering"),
    "beams": ("rays", "max_depth", "seed"),
    "fast": ("rays", "max_depth", "seed", "smoothing_cells"),
    "sionna": (),
}
BEAMS_MODELS = ("beams", SCATTERED_MODEL)  # The models that use the built-in tracer.
SIONNA_SCENES = ("munich", "etoile", "florence", "san_francisco")
MAX_CELLS_PER_SIDE = 1000
ROOF_SAMPLES = 5  # Per side of a cell.


@dataclass(frozen=True)
class Recipe:
    """The grid, the buildings and the propagation model. See docs/scenarios.md for each key."""

    origin_m: tuple[float, float]
    cells: tuple[int, int]
    model: str | None = None  # None leaves the choice to ``build``.
    cell_m: float = 5.0
    frequency_hz: float = 2.4e9
    scene: str = ""
    buildings: str = ""
    rays: int = 100_000_000
    max_depth: int = 6
    seed: int = 0
    smoothing_cells: float = 1.0
    scattering: bool = False  # Whether the scattered power is added to another model's maps.

    @classmethod
    def from_table(cls, source: Mapping[str, Any]) -> "Recipe":
        """Return the recipe in a scenario's ``source``."""
        if not any(key.lower() == "cells" for key in source):
            raise ScenarioError("has no recipe in its [source] table, so it cannot be built")
        required = [item.name for item in fields(cls) if item.default is MISSING]
        optional = [item.name for item in fields(cls) if item.default is not MISSING]
        table = checked_table(dict(source), "[source]", required, [*optional, "notes"])
        table.pop("notes", None)
        for key in table.keys() & {"model", "scene"}:
            table[key] = str(table[key]).lower()
        return cls(**table)

    def __post_init__(self) -> None:
        if self.model is not None:
            check_choice("model", self.model, MODELS, ScenarioError)
        finite("origin_m", self.origin_m, (2,))
        if finite("cells", self.cells, (2,)).max() > MAX_CELLS_PER_SIDE:
            raise ScenarioError(
                f"{self.cells[0]} x {self.cells[1]} cells are above the limit of"
                f" {MAX_CELLS_PER_SIDE} a side; use larger cells or a smaller area"
            )
        for count in self.cells:
            check_count("cells", count, 2, ScenarioError)
        check_count("rays", self.rays, 1000, ScenarioError)
        check_count("max_depth", self.max_depth, 1, ScenarioError)
        check_count("seed", self.seed, 0, ScenarioError)
        check_positive("cell_m", self.cell_m, ScenarioError)
        check_positive("frequency_hz", self.frequency_hz, ScenarioError)
        if self.smoothing_cells != 0:
            check_positive("smoothing_cells", self.smoothing_cells, ScenarioError)
        checked_scattering(self.scattering)
        if bool(self.scene) == bool(self.buildings):
            raise ScenarioError("a recipe needs either scene or buildings, and not both")
        if self.scene:
            check_choice("scene", self.scene, SIONNA_SCENES, ScenarioError)
            if self.model != "sionna":
                raise ScenarioError(
                    f"{self.scene} is a Sionna scene, which has no footprints for the"
                    f" {self.model or 'beams'} model; use the model sionna, or build the city from"
                    " an OpenStreetMap file"
                )

    def table(self) -> dict[str, Any]:
        """Return the keys that matter to this recipe's model, for a scenario's ``source``."""
        unused = MODELS[self.model or "beams"] + ("scattering",) * (not self.scattering)
        table = {"model": self.model} | {
            key: value for key, value in vars(self).items() if value != "" and key not in unused
        }
        return table | {"origin_m": list(self.origin_m), "cells": list(self.cells)}

    def axes(self, samples: int = 1) -> tuple[np.ndarray, np.ndarray]:
        """Return x and y of the cell centres, or of ``samples`` points across each cell."""
        x, y = (
            np.round(
                origin_m + ((np.arange(count * samples) + 0.5) / samples - 0.5) * self.cell_m, 9
            )
            for origin_m, count in zip(self.origin_m, self.cells, strict=True)
        )
        return x, y

    def footprints(self) -> "list[Building]":
        """Return the recipe's own buildings."""
        if not self.buildings:
            return []
        require("shapely", "maps")
        from .footprints import parse_buildings

        return parse_buildings(self.buildings)

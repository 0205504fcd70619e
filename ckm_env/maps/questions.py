"""Asking, in one message, for every option that an import still needs."""

from ..support.errors import ScenarioError
from .lattice import Lattice
from .options import POWER_UNITS, Options, flag
from .raw_map import RawMap
from .units import unit_of, unit_question


def ask_for_the_rest(
    raw_maps: list[RawMap], lattices: list[Lattice | None], options: Options
) -> None:
    """Raise a ScenarioError unless the files and the options together state everything."""
    questions: dict[str, tuple[RawMap, str]] = {}
    for raw_map, lattice in zip(raw_maps, lattices, strict=True):
        unit, wanted = unit_of(raw_map, options), {}
        if unit is None and "unit" not in questions:
            wanted["unit"] = unit_question(raw_map)
        if unit in POWER_UNITS and options.tx_power_dbm is None and raw_map.tx_power_dbm is None:
            wanted["power"] = (
                f"{flag('tx_power_dbm')}, since the values are received power in {unit}"
            )
        if raw_map.points is None:
            has_cells = raw_map.has_coordinates or raw_map.cell_m is not None
        else:
            has_cells = lattice is not None and not (options.interpolate and raw_map.crs)
        if options.cell_m is None and not has_cells:
            wanted["cell"] = f"{flag('cell_m')}, the size of a cell in metres"
        if raw_map.gbs is None and options.gbs_xy is None:
            wanted["gbs"] = (
                f"{flag('gbs_xy')}, where the stations are; there are {_listed(raw_maps)}"
            )
        questions |= {topic: (raw_map, question) for topic, question in wanted.items()}
    if questions:
        file = next(iter(questions.values()))[0].file
        raise ScenarioError(
            f"{file}: does not state everything. Give "
            + "; and ".join(q for _, q in questions.values())
        )
    for name in ("gbs_xy", "tx_power_dbm"):
        given = getattr(options, name)
        if given is not None and len(given) != len(raw_maps) and given.shape != (1,):
            raise ScenarioError(
                f"{raw_maps[0].file}: {flag(name)} has {len(given)} stations, but there are"
                f" {_listed(raw_maps)}; {flag('stations')} picks some"
            )


def _listed(raw_maps: list[RawMap]) -> str:
    labelled = [
        f"{raw_map.label} ({raw_map.values.size} values)" for raw_map in raw_maps if raw_map.label
    ]
    return f"{len(raw_maps)}: {', '.join(labelled)}" if len(labelled) > 1 else str(len(raw_maps))

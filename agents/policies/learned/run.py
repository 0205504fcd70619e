"""The files of a run folder, as far as flying its policy needs them."""

import json
from pathlib import Path
from typing import Any

from ckm_env import ScenarioError
from ckm_env.storage import check_format, read_text
from ckm_env.support import blaming

from .weights import Weights

FORMAT = 1
RECORD, SCENARIO, POLICY, MODEL = "run.json", "scenario.toml", "policy.npz", "model.zip"


def read_record(folder: Path) -> dict[str, Any]:
    """Return the content of a run folder's record."""
    if not (folder / RECORD).is_file():
        raise ValueError(f"{folder} is not a run folder: it has no {RECORD}")
    with blaming(folder / RECORD):
        try:
            record = json.loads(read_text(folder / RECORD)[0])
        except json.JSONDecodeError as error:
            raise ScenarioError(f"is damaged ({error!r})") from None
        check_format(record, FORMAT)
    return record


def kept_weights(folder: Path) -> Weights:
    """Return a run's best policy so far."""
    read_record(folder)
    if not (folder / POLICY).exists():
        raise ValueError(f"{folder} has no policy yet; go on with `ckm train --resume -o {folder}`")
    return Weights.load(folder / POLICY)

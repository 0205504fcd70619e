import base64
import io

import nbformat
import numpy as np
import pytest
from matplotlib.figure import Figure
from nbclient import NotebookClient
from PIL import Image

from ckm_agents import solve
from helpers import ROOT


def test_a_plot_has_each_map_north_up_with_the_placement(walled):
    found = solve(walled, "hover", power_control=[-10])
    figure = walled.plot(found)
    assert isinstance(figure, Figure)
    for k, axes in enumerate(figure.axes[:2]):
        np.testing.assert_array_equal(axes.images[0].get_array(), walled.gain_db[k])
        assert (axes.images[0].origin, axes.get_ylim()) == ("lower", (-2.5, 47.5))
        assert axes.get_title().endswith(f"{found.rates[k]:.2f} bit/s/Hz")
        np.testing.assert_array_equal(
            [line.get_xydata()[0] for line in axes.lines if line.get_marker() == "^"],
            found.positions,
        )
    assert not [line for line in walled.plot().axes[0].lines if line.get_marker() == "^"]
    with pytest.raises(ValueError, match=r"shape \(2, 2\)"):
        walled.plot([(0, 0)])


def test_a_scenario_shows_itself_with_its_name_as_plain_text(walled):
    named = walled.replace(name=r"$\nonsense{$ <b>", credit="$_^$", heights=None)
    assert Image.open(io.BytesIO(named._repr_png_())).width > 500


def test_the_tutorial_is_stored_without_outputs_and_runs(tmp_path, monkeypatch):
    for name in ("IPYTHONDIR", "JUPYTER_RUNTIME_DIR"):
        monkeypatch.setenv(name, str(tmp_path))
    notebook = nbformat.read(ROOT / "examples/tutorial.ipynb", 4)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs or cell.execution_count for cell in cells)
    cells[2].source = cells[2].source.replace("150_000", "1")
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    results = [cell.outputs[-1].get("data", {}) for cell in cells if cell.outputs]
    assert sum("image/png" in result for result in results) == 2
    assert "of the optimum" in cells[3].outputs[-1].text
    assert Image.open(io.BytesIO(base64.b64decode(results[-1]["image/gif"]))).n_frames == 45

import runpy
from pathlib import Path

import pytest

FOLDER = Path(__file__).parents[1] / "examples"
WITH_VIEWER = FOLDER / "slgbuilder_energy.py"
EXAMPLES = sorted(set(FOLDER.glob("*.py")) - {WITH_VIEWER})


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_an_example_runs(path, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(path), run_name="__main__")
    assert capsys.readouterr().out


def test_the_unlabeled_nodes_of_slgbuilders_energy_are_shown(monkeypatch):
    import napari

    viewer = napari.components.ViewerModel()
    monkeypatch.setattr(napari, "Viewer", lambda: viewer)
    monkeypatch.setattr(napari, "run", lambda: None)
    runpy.run_path(str(WITH_VIEWER), run_name="__main__")
    unlabeled = viewer.layers["unlabeled"].data
    assert len(viewer.layers["outlines"].data) == 14
    assert len(unlabeled) > 100
    assert unlabeled.std(axis=0).max() < 12  # They lie in the nucleus with three clicks.

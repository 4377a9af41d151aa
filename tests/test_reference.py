"""Every public name is in the reference, and has examples that run."""

import doctest
import re
from pathlib import Path

import numpy as np
import pytest

import napari_pqpbo
from napari_pqpbo import samples, solvers

MODULES = (napari_pqpbo, samples, solvers)
PUBLIC = {name: getattr(module, name) for module in MODULES for name in module.__all__}


def test_the_reference_lists_just_the_public_names():
    page = (Path(__file__).parents[1] / "docs" / "reference.md").read_text(encoding="utf-8")
    names = [f"{module.__name__}.{name}" for module in MODULES for name in module.__all__]
    assert sorted(re.findall(r"^::: (\S+)", page, re.MULTILINE)) == sorted(names)


@pytest.mark.parametrize("name", PUBLIC)
def test_the_examples_of_a_public_name_run(name, tmp_path, monkeypatch):
    """They see only what the reference tells its reader to import."""
    monkeypatch.chdir(tmp_path)
    runner = doctest.DocTestRunner(verbose=False)
    for test in doctest.DocTestFinder().find(PUBLIC[name], globs={"np": np, **PUBLIC}):
        runner.run(test)
    assert runner.tries, "it has no example"
    assert not runner.failures

from contextlib import nullcontext
from types import SimpleNamespace

import pytest

from napari_pqpbo.cli import batch


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def here(monkeypatch):
    """Runs the tasks in this process, which is quicker, and lists them."""
    calls = []

    def run_jobs(_runner, jobs, _progress):
        for name, job in jobs.items():
            answers = None
            try:
                while True:
                    tasks = job.send(answers)
                    calls.extend(task.call.func for task in tasks)
                    answers = [task.call() for task in tasks]
            except StopIteration as stop:
                yield name, stop.value
            except ValueError as error:
                yield name, error

    monkeypatch.setattr(batch.Runner, "run", run_jobs)
    monkeypatch.setattr(batch, "connect", lambda *_: nullcontext(SimpleNamespace(cluster=None)))
    return calls

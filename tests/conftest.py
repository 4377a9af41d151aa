import os
import signal
from contextlib import nullcontext
from pathlib import Path
from types import SimpleNamespace

import pytest


def pytest_configure():
    # A shell's background jobs ignore Ctrl+C, and pass that on, but some tests press it.
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def real_data():
    """The folder of real images, which is no part of the repository."""
    folder = Path(os.environ.get("PQPBO_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("no real images: set PQPBO_DATA to their folder")
    return folder


@pytest.fixture(scope="module")
def briefly():
    """Learning takes a third of its steps, and checks a fifth of its clicks."""
    from napari_pqpbo.slg.learning import teaching

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(teaching, "STEPS", (40, 64, 96, 96))
        patch.setattr(teaching, "CHECKED_CLICKS", 20)
        yield


@pytest.fixture
def here(monkeypatch):
    """Runs a batch's tasks in this process, which is quicker, and lists them."""
    from napari_pqpbo.cli import batch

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

import os
import signal
from pathlib import Path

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

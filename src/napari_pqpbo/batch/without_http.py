"""A Dask preload for the local scheduler and each of its workers, also one that is restarted.

Each opens an HTTP port that asks for no credentials, and Dask has no option against that.
"""

from typing import Any


def dask_setup(server: Any) -> None:
    server.services.pop("dashboard").stop()

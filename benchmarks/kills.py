"""Kill a batch, or one of its workers, at random moments; then repeat the same command.

python benchmarks/kills.py FOLDER [--kills 20]

Each trial must end with the files of an undisturbed run. Exits with 1 if one does not.
"""

import argparse
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import tifffile

from napari_pqpbo import samples

COMMAND = [sys.executable, "-m", "napari_pqpbo.cli", "batch", "in", "--centres", "in", "-o", "out"]
WAYS = (["--workers", "2"], ["--workers", "2", "--tile", "128"])


def write_inputs() -> None:
    Path("in").mkdir(exist_ok=True)
    for seed in range(8):
        sample = samples.nuclei((200, 256), 40, seed=seed)
        tifffile.imwrite(f"in/{seed}.tif", sample.image)
        pd.DataFrame(sample.centres, columns=["y", "x"]).to_csv(f"in/{seed}.csv", index=False)


def outputs() -> dict[Path, bytes]:
    return {path: path.read_bytes() for path in Path("out").rglob("*") if path.is_file()}


def start(flags: list[str]) -> subprocess.Popen[bytes]:
    """A new run, from the moment that it has written something."""
    shutil.rmtree("out", ignore_errors=True)
    process = subprocess.Popen(
        [*COMMAND, *flags], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, process_group=0
    )
    while not any(Path("out").glob("*")) and process.poll() is None:
        time.sleep(0.002)
    return process


def kill(process: subprocess.Popen[bytes], victim: str) -> None:
    if victim == "all":
        os.killpg(process.pid, signal.SIGKILL)
    elif victim == "batch":
        process.kill()
    else:
        children = psutil.Process(process.pid).children()
        next(each for each in children if "spawn_main" in " ".join(each.cmdline())).kill()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--kills", type=int, default=20)
    options = parser.parse_args()
    options.folder.mkdir(exist_ok=True)
    os.chdir(options.folder)
    write_inputs()
    rng, wrong = np.random.default_rng(0), 0
    for flags in WAYS:
        process, began = start(flags), time.time()
        assert process.wait() == 0
        seconds, expected = Path("out/pqpbo-batch.csv").stat().st_mtime - began, outputs()
        for trial in range(options.kills // len(WAYS)):
            process, victim = start(flags), ("worker", "batch", "all")[trial % 3]
            time.sleep(delay := rng.uniform(0, 0.9 * seconds))
            in_time = not Path("out/pqpbo-batch.csv").exists()
            with suppress(ProcessLookupError, psutil.Error, StopIteration):
                kill(process, victim)
            process.wait()
            again = subprocess.run([*COMMAND, *flags], capture_output=True)
            differing = sorted({str(path) for path, _ in outputs().items() ^ expected.items()})
            wrong += bool(differing or again.returncode)
            print(
                *flags,
                f"{victim} at {delay:.2f} s",
                "" if in_time else "(late)",
                differing or "same",
            )
    return int(wrong > 0)


if __name__ == "__main__":
    sys.exit(main())

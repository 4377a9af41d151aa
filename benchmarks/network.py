"""The rate of the network's arithmetic, against libraries' matrix products, on one thread.

    python benchmarks/network.py

A whole pass is timed with each instruction set. Its matrix products are counted in full, though it
skips a twentieth that are known to be zero; all else that it does is not counted.
The peers are NumPy's BLAS and, if `pip install mkl` was run, MKL's float32 and int16 products.
"""

import ctypes
import os
import sys
import timeit
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["MKL_NUM_THREADS"] = "1"

import numpy as np
from kernels import SETS

from napari_pqpbo import _native
from napari_pqpbo.slg.costs.learned import shipped_network, shipped_weights

SEGMENTS, INPUTS = 8, 80
SIZES = (128, 256, 512, 1024)  # Of the peers' square matrices. Each peer counts at its best.
ROW_MAJOR, PLAIN, FIXED_OFFSET = 101, 111, 173  # Of CBLAS.


def products(dimensions: str) -> int:
    """The multiplications of one pass."""
    arrays = shipped_weights()
    fine, pooled = (len(arrays[f"{dimensions}.{name}"]) for name in ("beside", "pool"))
    total = 0
    for name, array in arrays.items():
        part = name.split(".")[0]
        if name.endswith(".weight") and part not in ("judge", "verdict"):
            coarse = part in ("down", "pooled", "up")
            segments, rays = (SEGMENTS // 2, pooled) if coarse else (SEGMENTS, fine)
            total += array.size * segments * (1 if ".far." in name else rays)
    return total


def rate(count: int, work: Callable[[], object]) -> float:
    """Billions of multiplications a second, in the best of some runs."""
    calls = max(1, int(5e8 / count))
    return count * calls / min(timeit.repeat(work, number=calls, repeat=15)) / 1e9


def peers(n: int) -> Iterator[tuple[str, Callable[[], object]]]:
    floats, out = np.ones((n, n), np.float32), np.empty((n, n), np.float32)
    yield "NumPy, float32", partial(np.matmul, floats, floats.copy(), out=out)
    for path in sorted(Path(sys.prefix).glob("lib/libmkl_rt.so*"))[:1]:
        mkl, shorts, offset = ctypes.CDLL(str(path)), np.ones((n, n), np.int16), ctypes.c_int(0)
        a, s, c = (ctypes.c_void_p(each.ctypes.data) for each in (floats, shorts, out))
        one, zero, order = ctypes.c_float(1), ctypes.c_float(0), (ROW_MAJOR, PLAIN, PLAIN)
        yield "MKL, float32", partial(mkl.cblas_sgemm, *order, n, n, n, one, a, n, a, n, zero, c, n)
        rest = (n, n, n, one, s, n, 0, s, n, 0, zero, c, n, ctypes.byref(offset))
        yield "MKL, int16", partial(mkl.cblas_gemm_s16s16s32, *order, FIXED_OFFSET, *rest)


def main() -> None:
    best: dict[str, float] = {}
    for n in SIZES:
        for name, work in peers(n):
            best[name] = max(best.get(name, 0), rate(n**3, work))
    for name, found in best.items():
        print(f"{name}: {found:.1f} billion multiplications a second")
    network, random = shipped_network(), np.random.default_rng(0)
    passes: dict[tuple[str, str], float] = {}
    for widest, dimensions in product(range(len(SETS)), ("2d", "3d")):
        _native.limit_instruction_set(widest)
        flat = dimensions == "2d"
        features = random.integers(-256, 256, (SEGMENTS, network.rays(flat), INPUTS), np.int16)
        work = partial(network.run, features, flat)
        passes[_native.instruction_set(), dimensions] = rate(products(dimensions), work)
    for (kernels, dimensions), own in passes.items():
        took = f"{products(dimensions) / own / 1e3:.0f} microseconds"
        share = f"{own / max(best.values()):.0%} of the best"
        print(f"a pass, {dimensions}, {kernels}: {own:.1f}, {share}, in {took}")


if __name__ == "__main__":
    main()

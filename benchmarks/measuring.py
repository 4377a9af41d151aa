"""Time `measure` against scikit-image's `regionprops_table`, and compare their columns.

python benchmarks/measuring.py

Both use one thread, and the times are of the processor. `measure` always gives every column, so its
one time stands against each of the peer's two: for size, position and intensities, and for shapes.
"""

import time

import numpy as np
import pandas as pd
from skimage.measure import regionprops_table

import napari_pqpbo as pq

BASIC = ["label", "area", "centroid", *(f"intensity_{x}" for x in ("mean", "std", "min", "max"))]
SHAPES = ["equivalent_diameter_area", "axis_major_length", "axis_minor_length", "solidity"]
FLAT_SHAPES = ["eccentricity", "orientation", "perimeter", "perimeter_crofton"]
# The objects along each axis, the voxels that each has to itself, and the spacing.
CASES = {
    "2D": ((100, 100), (28, 28), (0.5, 0.5)),
    "3D": ((16, 25, 25), (10, 20, 20), (1.0, 0.5, 0.5)),
}


def ellipsoids(counts, cell, random):
    labels = np.zeros(np.multiply(counts, cell), np.int32)
    grid = np.moveaxis(np.indices(cell), 0, -1) / cell * 2 - 1
    for label, place in enumerate(np.ndindex(*counts), start=1):
        warp = 1.25 * np.eye(len(cell)) + random.uniform(-0.2, 0.2, (len(cell),) * 2)
        box = tuple(slice(k * n, k * n + n) for k, n in zip(place, cell, strict=True))
        labels[box] = label * (np.linalg.norm(grid @ warp, axis=-1) < 1)
    return labels


def timed(function, *arguments, **options):
    start = time.process_time()
    return function(*arguments, **options), time.process_time() - start


def main():
    pq.measure(np.ones((2, 2), int))  # Its imports are not timed.
    for name, (counts, cell, spacing) in CASES.items():
        random = np.random.default_rng(0)
        labels = ellipsoids(counts, cell, random)
        image = random.integers(0, 4096, (*labels.shape, 3), np.uint16)
        ours, seconds = timed(pq.measure, labels, image, spacing, -1)
        ours = ours.rename(columns={"volume": "area"})
        print(f"{name}: {len(ours):,} objects, {ours.shape[1]} columns in {seconds:.2f} s")
        shapes = SHAPES + FLAT_SHAPES * (name == "2D")
        for title, names in (("size, position, intensities", BASIC), ("shapes", shapes)):
            theirs, peer = timed(regionprops_table, labels, image, names, spacing=spacing)
            theirs = pd.DataFrame(theirs)
            theirs.columns = theirs.columns.str.replace(r"(intensity_\w+)-", r"\1_", regex=True)
            differ = (abs(ours[theirs.columns] - theirs) > 1e-6 + 1e-6 * abs(theirs)).sum()
            print(
                f"  regionprops_table, {title}: {peer:.2f} s; ours takes {seconds / peer:.3f} of "
                f"that. Values that differ by over a millionth: {differ[differ > 0].to_dict() or 0}"
            )


if __name__ == "__main__":
    main()

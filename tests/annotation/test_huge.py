"""Memory follows the objects, and not the image."""

import subprocess
import sys

import numpy as np
import pytest

from napari_pqpbo.io import sparse

SCRIPT = """
import resource, sys, zipfile
resource.setrlimit(resource.RLIMIT_AS, (4 * 2**30,) * 2)
from pathlib import Path
import dask.array as da, numpy as np
import napari_pqpbo as pq
from napari_pqpbo.io.image import Image
from napari_pqpbo.io.images.read import read_image
from napari_pqpbo.io.results.labels import write_labels

disc = np.uint8(np.hypot(*np.mgrid[-1000:1000, -1000:1000]) < 12)
image = da.map_blocks(lambda: disc, chunks=((2000,) * 100,) * 2, dtype=np.uint8)
notes, near, far = pq.Annotation(image, threads=2), (1000, 1000), (199_000, 197_000)
notes.add([near, far])
notes.paint([(50_000, 7), (50_000, 8)], 9)
assert [notes.labels[at] for at in (near, far, (50_000, 8), (5, 5))] == [1, 2, 9, 0]
notes.remove([1, 2])
assert notes.labels[far] == 0 and notes.undo()
notes.accept(2)
notes.save("a.pqpbo")
notes = pq.Annotation.load("a.pqpbo", image, threads=2)
assert np.allclose(notes.result.table.area, [disc.sum(), disc.sum(), 2], rtol=0.1)
around = np.s_[198_900:199_100, 196_900:197_100]
for name in ("l.zarr", "l.tif", "l.zip"):
    write_labels(Path(name), notes.labels, Image(image, "YX", (0.5, 0.5), "µm"))
for name in ("l.zarr", "l.tif"):
    saved = read_image(Path(name))[0]
    assert saved.spacing == (0.5, 0.5) and (saved.data[around] == notes.labels[around]).all()
assert zipfile.ZipFile("l.zip").namelist() == ["1.roi", "2.roi", "9.roi"]
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux limits the address space")
def test_forty_gigapixels_within_four_gigabytes(tmp_path):
    subprocess.run([sys.executable, "-c", SCRIPT], cwd=tmp_path, check=True)


@pytest.mark.parametrize("axes", ["YX", "TZYX", "ZCYX"])
def test_sparse_labels_act_as_an_array(axes, monkeypatch):
    monkeypatch.setattr(sparse, "CHUNKS", {"YX": (4, 3), "ZYX": (2, 4, 3)})
    random, shape = np.random.default_rng(0), (3, 5, 11, 9)[-len(axes) :]
    ours, array = sparse.SparseLabels(shape, axes), sparse.blank_labels(shape, axes)

    def key(writing):
        sizes = [1 if writing and a == "C" else n for a, n in zip(axes, shape, strict=True)]
        if random.random() < 0.3:
            return np.unravel_index(random.permutation(np.prod(sizes))[:7], sizes)
        ends = [(*np.sort(random.integers(0, n + 1, 2)), random.integers(1, 4)) for n in sizes]
        return tuple(slice(*e) if random.random() < 0.7 else int(e[0]) - 1 for e in ends)

    for _ in range(200):
        where = key(writing=True)
        ours[where] = array[where] = random.integers(0, 3, array[where].shape) * random.integers(2)
        where = key(writing=False)
        np.testing.assert_array_equal(ours[where], array[where], strict=True)
    steps = [1 if a in "TC" else 2 for a in axes]
    np.testing.assert_array_equal(
        ours.view(steps), array[tuple(slice(None, None, s) for s in steps)]
    )
    assert ((ours == 2).sum(), ours.max(), ours[ours > 1][0]) == ((array == 2).sum(), 2, 2)
    ours[...] = 0
    assert not ours.boxes()

"""The same pixels, in any unit, format and placement, give the same labels and measurements.

PQPBO_FUZZ multiplies the number of cases, for a long run.
"""

import os
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
import tifffile
import zarr

from napari_pqpbo import samples
from napari_pqpbo.cli import main
from napari_pqpbo.measuring.filters import POWERS

CASES = 12 * int(os.environ.get("PQPBO_FUZZ", "1"))
# Each unit in µm, and its name in ImageJ, OME-TIFF and OME-Zarr.
UNITS = {
    "µm": (1, "micron", "µm", "micrometer"),
    "nm": (1e-3, "nm", "nm", "nanometer"),
    "mm": (1e3, "mm", "mm", "millimeter"),
    "Å": (1e-4, "\\u00C5", "Å", "angstrom"),
    "inch": (25400, "inch", "in", "inch"),
}
GAP = "700 nm"


@dataclass
class Field:
    pixels: np.ndarray
    centres: np.ndarray
    microns: np.ndarray
    unit: str
    origin: np.ndarray  # In voxels.

    @property
    def axes(self):
        return "ZYX"[-self.pixels.ndim :]

    @property
    def spacing(self):
        return self.microns / UNITS[self.unit][0]


def imagej(folder, field):
    *step, height, width = field.spacing.tolist()
    stated = {"axes": field.axes, "unit": UNITS[field.unit][1], **dict(zip(["spacing"], step))}  # noqa: B905
    stated |= {f"{a.lower()}origin": -at for a, at in zip(field.axes, field.origin, strict=True)}
    resolution = (1 / width, 1 / height)
    tifffile.imwrite(
        folder / "i.tif", field.pixels, imagej=True, resolution=resolution, metadata=stated
    )
    return folder / "i.tif"


def ome_tiff(folder, field):
    stated = {"axes": field.axes}
    for axis, size in zip(field.axes, field.spacing.tolist(), strict=True):
        stated |= {f"PhysicalSize{axis}": size, f"PhysicalSize{axis}Unit": UNITS[field.unit][2]}
    tifffile.imwrite(folder / "i.ome.tif", field.pixels, photometric="minisblack", metadata=stated)
    return folder / "i.ome.tif"


def ome_zarr(folder, field):
    axes = [{"name": a, "type": "space", "unit": UNITS[field.unit][3]} for a in field.axes.lower()]
    steps = [
        {"type": "scale", "scale": field.spacing.tolist()},
        {"type": "translation", "translation": (field.origin * field.spacing).tolist()},
    ]
    pyramid = {"axes": axes, "datasets": [{"path": "0", "coordinateTransformations": steps}]}
    stated = {"ome": {"version": "0.5", "multiscales": [pyramid]}}
    zarr.create_group(folder / "i.zarr", attributes=stated).create_array("0", data=field.pixels)
    return folder / "i.zarr"


def by_command(folder, field, write, costs):
    folder.mkdir()
    pd.DataFrame(field.centres, columns=[*field.axes.lower()]).to_csv(folder / "c.csv", index=False)
    words = ["segment", write(folder, field), folder / "c.csv", "-o", folder / "labels.tif"]
    words += ["--table", folder / "table.csv", "--gap", GAP, "--costs", costs]
    assert main(list(map(str, words))) == 0
    return results_in(folder)


def results_in(folder):
    """The labels, and the table with its lengths in µm."""
    table = pd.read_csv(folder / "table.csv")
    microns = UNITS[table["unit"][0]][0]
    for name in POWERS.keys() & set(table):
        table[name] *= microns ** POWERS[name]
    return tifffile.imread(folder / "labels.tif"), table.assign(unit="µm")


def assert_same(found, wanted):
    np.testing.assert_array_equal(found[0], wanted[0])
    pd.testing.assert_frame_equal(found[1], wanted[1], rtol=1e-5)


def show(bench, way, file, field):
    """Open the image in one of the ways that give a layer its voxel size."""
    ndim, units = field.pixels.ndim, [UNITS[field.unit][3]] * field.pixels.ndim
    if way == "typed":
        layer = bench.open(field.pixels)
        typed = " ".join(map(str, field.spacing)) + field.unit
        bench.widget.image.voxel.setText(typed)
        bench.widget.image.voxel.returnPressed.emit()
    elif way == "affine":
        affine = np.diag([*field.spacing, 1])
        affine[:-1, -1] = field.origin
        layer = bench.open(field.pixels, affine=affine, units=units)
    elif way == "turned":
        mirrored = field.spacing * [*[1] * (ndim - 1), -1]
        layer = bench.open(field.pixels, scale=mirrored, rotate=30, units=units)
    elif way == "mixed units":
        scale, units = [1000 * field.microns[0], *field.spacing[1:]], ["nm", *units[1:]]
        layer = bench.open(field.pixels, scale=scale, units=units)
    else:
        reader = {"i.zarr": "napari-pqpbo", "i.tif": "napari"}.get(file.name, way)
        (layer,) = bench.viewer.open(file, plugin=reader)
    bench.wait()
    return layer


@pytest.mark.filterwarnings("ignore:Inconsistent units", "ignore:Non-orthogonal")
@pytest.mark.parametrize("case", range(CASES))
def test_the_same_pixels_give_the_same_results(bench, plugins, dialog, tmp_path, case):
    rng = np.random.default_rng(case)
    way = ["napari-pqpbo", "napari", "typed", "affine", "turned", "mixed units"][case // 2 % 6]
    write = [imagej, ome_tiff, ome_zarr][case % 3]
    unit, costs = [*UNITS][case % 5], rng.choice(["auto", "classic"])
    sample = samples.nuclei((64, 72), 4, seed=case)
    if case % 2:
        sample = samples.nuclei((16, 44, 48), 2, spacing=(2, 1, 1), seed=case)
    pixel = round(rng.uniform(0.1, 0.9), 3)
    microns = np.array(
        [round(pixel * rng.uniform(1.7, 2.3), 3), pixel, pixel][-sample.image.ndim :]
    )
    plain = Field(sample.image, sample.centres, microns, "µm", 0 * microns)
    field = Field(sample.image, sample.centres, microns, unit, rng.integers(-99, 99, len(microns)))

    wanted = by_command(tmp_path / "plain", plain, ome_tiff, costs)
    sizes = np.bincount(wanted[0].ravel())[1:] * microns.prod()
    assert len(sizes) == len(sample.centres)
    np.testing.assert_allclose(wanted[1].filter(["area", "volume"]).iloc[:, 0], sizes)
    assert_same(by_command(tmp_path / "other", field, write, costs), wanted)

    layer = show(bench, way, write(tmp_path, field), field)
    bench.set(gap=GAP, costs=str(costs))
    bench.outline(field.centres, **bench.document.source.placement())
    assert bench.document.source.layer is layer
    for kind, name in (("Labels", "labels.tif"), ("Table", "table.csv")):
        dialog(tmp_path / name)
        bench.choose(bench.widget.files.export, kind)
    assert_same(results_in(tmp_path), wanted)

"""`measure` against scikit-image, against exact geometry, and against brute force."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from scipy import ndimage, spatial, special
from scipy.spatial.transform import Rotation
from skimage.measure import regionprops_table

import napari_pqpbo as pq
from napari_pqpbo.measuring import specimen
from napari_pqpbo.measuring.filters import Condition, passing

ANY = ["label", "centroid", "equivalent_diameter_area", "axis_major_length", "axis_minor_length"]
FLAT = ["eccentricity", "perimeter", "perimeter_crofton"]
STATISTICS = ("mean", "std", "min", "max")


def ragged(shape, seed):
    """Touching objects with holes, spurs and stray pieces, some of them on the border."""
    random = np.random.default_rng(seed)
    seeds = random.random((12, len(shape))) * shape
    nearest = spatial.KDTree(seeds).query(np.moveaxis(np.indices(shape), 0, -1))[1]
    noise = ndimage.gaussian_filter(random.normal(size=shape), random.uniform(0.3, 2))
    return (3 * nearest + 1) * (noise > -0.3 * noise.std())


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(
    ("shape", "spacing"),
    [((50, 60), (0.4, 0.4)), ((50, 60), (0.7, 0.3)), ((14, 20, 22), (2, 0.5, 0.4))],
)
def test_columns_equal_those_of_scikit_image(shape, spacing, seed):
    labels = ragged(shape, seed)
    image = np.random.default_rng(seed).integers(0, 60000, (*shape, 2)).astype(np.uint16)
    flat = FLAT[: 3 if spacing[0] == spacing[1] else 1] + ["orientation"] if len(shape) == 2 else []
    names = [*ANY, "area", "solidity", *flat, *(f"intensity_{name}" for name in STATISTICS)]
    expected = pd.DataFrame(regionprops_table(labels, image, names, spacing=spacing))
    expected.columns = expected.columns.str.replace(r"(intensity_\w+)-", r"\1_", regex=True)
    table = pq.measure(labels, image, spacing, -1).rename(columns={"volume": "area"})
    pd.testing.assert_frame_equal(table[expected.columns], expected, atol=1e-6, rtol=1e-9)


def test_every_small_flat_shape_has_the_perimeter_and_hull_of_scikit_image():
    patterns = np.unpackbits(np.arange(1, 512, dtype=">u2").view("u1")).reshape(-1, 16)[:, 7:]
    labels = (patterns.reshape(-1, 3, 3) * np.arange(1, 512)[:, None, None]).reshape(-1, 3)
    expected = pd.DataFrame(regionprops_table(labels, None, [*FLAT, "solidity"]))
    pd.testing.assert_frame_equal(pq.measure(labels)[expected.columns], expected, atol=1e-6)


@pytest.mark.parametrize("seed", range(20))
def test_hulls_of_thin_objects_in_a_volume(seed):
    """scikit-image gives those that lie in a plane no hull at all."""
    random = np.random.default_rng(seed)
    mask = random.random(random.integers(1, 6, 3)) < random.uniform(0.1, 0.9)
    mask[0, 0, 0] = True
    faces = np.argwhere(mask)[:, None] + np.concatenate([np.eye(3), -np.eye(3)]) / 2
    planes = spatial.ConvexHull(faces.reshape(-1, 3)).equations
    inside = (np.argwhere(mask | True) @ planes[:, :3].T + planes[:, 3] < 1e-9).all(1)
    solidity = pq.measure(np.pad(mask, 1).astype(int))["solidity"].item()
    assert solidity == pytest.approx(mask.sum() / inside.sum())


@pytest.mark.parametrize("spacing", [(0.5, 0.5, 0.5), (1.0, 0.4, 0.4)])
@pytest.mark.parametrize("radii", [(15, 15, 15), (20, 14, 11)])
def test_ellipsoids_have_their_exact_measures(radii, spacing):
    centre = np.array([22.1, 22.3, 21.8])
    grid = np.moveaxis(np.indices((45 / np.array(spacing)).astype(int)), 0, -1) * spacing
    turned = (grid - centre) @ Rotation.from_rotvec((0.4, 0.7, -0.2)).as_matrix()
    depth = np.linalg.norm(turned / radii, axis=-1)
    row = pq.measure((depth < 1) * 1, spacing=spacing, inner_labels=depth < 0.7).iloc[0]
    volume = 4 / 3 * np.pi * np.prod(radii)
    surface = 3 * volume * special.elliprg(*np.power(radii, -2.0))
    diameter = 2 * np.cbrt(np.prod(radii))
    exact = {
        **{f"centroid-{axis}": centre[axis] for axis in range(3)},
        "volume": volume,
        "equivalent_diameter_area": diameter,
        "axis_major_length": 2 * max(radii),
        "axis_minor_length": 2 * min(radii),
        "surface_area": surface,
        "sphericity": np.pi * diameter**2 / surface,
        "g_ratio": 0.7,
        "wall_thickness": 0.15 * diameter,
    }
    assert row[list(exact)].to_dict() == pytest.approx(exact, rel=0.01)


@pytest.mark.parametrize("spacing", [(1, 1), (0.6, 0.3)])
def test_a_disc_has_its_circumference(spacing):
    y, x = np.indices((220, 220)) * np.reshape(spacing, (2, 1, 1))
    row = pq.measure((np.hypot(y - 32.2, x - 32.4) < 30) * 1, spacing=spacing).iloc[0]
    assert (row["perimeter_crofton"], row["circularity"]) == pytest.approx((60 * np.pi, 1), 0.01)
    assert 1 < row["perimeter"] / (60 * np.pi) < 1.1  # Its steps make it too long.


@pytest.mark.parametrize(
    ("shape", "spacing"), [((40, 45), (0.71, 0.3)), ((9, 16, 18), (1.3, 1, 1))]
)
def test_parts_and_neighbours_are_those_of_brute_force(shape, spacing):
    random, labels = np.random.default_rng(0), ragged(shape, 3)
    image, nuclei = random.uniform(1, 2, shape), 99 * (random.random(shape) < 0.4)
    image[random.random(shape) < 0.1] = np.nan
    table = pq.measure(labels, image, spacing, inner_labels=nuclei, channel_names=["GFP"])
    centroids = table.filter(like="centroid").to_numpy()
    for row, centroid in zip(table.itertuples(), centroids, strict=True):
        own = labels == row.label
        inner, wall = np.nanmean(image[own & (nuclei > 0)]), np.nanmean(image[own & (nuclei == 0)])
        assert (row.inner_intensity_mean_GFP, row.inner_to_wall_GFP, row.intensity_sum_GFP) == (
            pytest.approx((inner, inner / wall, np.nansum(image[own])))
        )
        assert row.neighbours == len(set(labels[ndimage.binary_dilation(own)]) - {0, row.label})
        assert row.cut_by_border == (own.sum() > own[(slice(1, -1),) * len(shape)].sum())
        apart = np.sort(np.linalg.norm(centroids - centroid, axis=1))
        assert row.neighbour_distance == pytest.approx(apart[1])


def test_a_ring_stops_at_its_width_and_halfway_to_a_neighbour():
    labels, image = np.zeros((3, 30), int), np.tile(np.arange(30.0), (3, 1))
    labels[:, 8:10], labels[:, 14:16] = 1, 2
    table = pq.measure(labels, image, 0.1, ring=0.3)
    assert table["ring_area"].tolist() == pytest.approx([0.15, 0.15])
    rings = np.mean([5, 6, 7, 10, 11]), np.mean([12, 13, 16, 17, 18])
    assert table["object_to_ring_0"].tolist() == pytest.approx(np.divide([8.5, 14.5], rings))


@pytest.mark.parametrize("shape", [(50, 60), (14, 20, 22)])
def test_lazy_blocks_give_the_same_table(monkeypatch, shape):
    labels, image = ragged(shape, 1), np.random.default_rng(0).random((3, *shape))
    whole = pq.measure(labels, image, None, 0, inner_labels=labels % 2, ring=2)
    monkeypatch.setattr(specimen, "CELL", {2: (1, 16, 16), 3: (8, 8, 12)})
    labels, image = da.from_array(labels, 13), da.from_array(image, 17)
    lazy = pq.measure(labels, image, None, 0, inner_labels=labels % 2, ring=2)
    pd.testing.assert_frame_equal(lazy, whole)


@pytest.mark.parametrize("dtype", [np.uint8, ">u2", np.int64, np.uint64, np.float32])
def test_labels_of_any_type(dtype):
    labels = ragged((30, 30), 0)
    offset = 2**60 if np.dtype(dtype).itemsize == 8 else 0
    table = pq.measure((labels + offset * (labels > 0)).astype(dtype), labels, ring=1)
    table["label"] -= offset
    pd.testing.assert_frame_equal(table, pq.measure(labels, labels, ring=1))


def test_no_objects_give_the_same_columns():
    labels = ragged((30, 30), 0)
    empty, full = (pq.measure(each, labels, ring=1) for each in (0 * labels - 1, labels))
    assert (len(empty), list(empty.dtypes.items())) == (0, list(full.dtypes.items()))


def test_channels_get_distinct_names():
    names = ["GFP", "", "GFP", "GFP_0"]
    table = pq.measure(np.ones((2, 2), int), np.ones((4, 2, 2)), None, 0, channel_names=names)
    assert list(table.filter(like="mean").columns.str.removeprefix("intensity_mean_")) == [
        *("GFP_0_0", "1", "GFP_2", "GFP_0_3")
    ]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"labels": np.ones((4, 5), bool)}, "is a mask"),
        ({"labels": np.full((4, 5), 0.5)}, "whole numbers"),
        ({"labels": np.ones(4, int)}, "2 or 3 axes"),
        ({"image": np.ones((4, 5, 3))}, "channel_axis"),
        ({"image": np.ones((4, 5)), "channel_names": "a"}, "list of 1"),
        ({"inner_labels": np.ones((5, 4))}, "inner_labels has the shape"),
        ({"ring": -1}, "above 0"),
        ({"ring": 0.5}, "thinner than a voxel"),
    ],
)
def test_bad_input_is_named(arguments, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        pq.measure(**{"labels": np.ones((4, 5), int), **arguments})


def test_conditions():
    table = pd.DataFrame({"area": [1, 4, np.nan], "cut": [True, False, False], "mean_a > b": 2})
    assert passing(table, ["area>=1", "mean_a > b < 2.5e0"]).tolist() == [True, True, False]
    assert passing(table, ["not cut", "area < 5"]).tolist() == [False, True, False]
    assert str(Condition.parse(" area>3").scaled(0.1)) == "area > 0.03"
    with pytest.raises(ValueError, match="the nearest are area"):
        passing(table, ["aera > 1"])
    for text in ("area = 3", "area > 1e999", "area > e", "", "1 < area"):
        with pytest.raises(ValueError, match="is no condition"):
            Condition.parse(text)

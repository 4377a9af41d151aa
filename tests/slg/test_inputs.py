"""Every kind of image that segment takes, and what it refuses."""

import pickle

import dask.array as da
import numpy as np
import pandas as pd
import pytest

import napari_pqpbo as pq
from napari_pqpbo.samples import nuclei

SAMPLE = nuclei((96, 110), 14)
IMAGE = (SAMPLE.image / SAMPLE.image.max() * 127).astype(np.uint8)
CENTRES = SAMPLE.centres
CLASSIC = pq.Settings(costs="classic")

FORMS = {
    **{
        name: lambda image, name=name: image.astype(name)
        for name in ["i1", "u2", "i2", "u4", "i4", "u8", "i8", "f2", "f4", "f8", ">u2", ">f4", "g"]
    },
    "gain": lambda image: image * np.uint16(257),
    "tiny": lambda image: image * 1e-60,
    "huge": lambda image: image * 1e200,
    "offset": lambda image: image * 3.7 + 1e9,
    "fortran": np.asfortranarray,
    "backwards": lambda image: image[::-1, ::-1].copy()[::-1, ::-1],
    "strided": lambda image: image.repeat(3, axis=1)[:, ::3],
    "list": lambda image: image.tolist(),
    "dask": lambda image: da.from_array(image, chunks=37),
}


@pytest.mark.parametrize("settings", [None, CLASSIC])
@pytest.mark.parametrize("form", FORMS)
def test_dtype_gain_offset_and_layout_change_nothing(form, settings):
    np.testing.assert_array_equal(
        pq.segment(FORMS[form](IMAGE), CENTRES, settings).labels,
        pq.segment(IMAGE, CENTRES, settings).labels,
    )


def test_the_unit_of_length_changes_nothing():
    metres = pq.segment(IMAGE, CENTRES, pq.Settings(gap=2e-7), spacing=1e-7)
    np.testing.assert_array_equal(
        metres.labels, pq.segment(IMAGE, CENTRES, pq.Settings(gap=2)).labels
    )


def test_one_slice_is_a_2d_image():
    result = pq.segment(IMAGE[None], np.c_[np.zeros(14), CENTRES], spacing=(5, 1, 1))
    np.testing.assert_array_equal(result.labels[0], pq.segment(IMAGE, CENTRES).labels)


def test_a_lazy_image_is_read_only_near_objects():
    class Lazy:
        shape, dtype, read = (600, 700, 800), np.dtype(np.uint8), 0

        def __getitem__(self, box):
            z, y, x = np.ogrid[box]
            self.read += z.size * y.size * x.size
            return ((z - 300) ** 2 + (y - 200) ** 2 + (x - 400) ** 2 < 81).view(np.uint8)

    image = Lazy()
    assert pq.segment(image, [(301, 200, 402)]).table.radius[0] == pytest.approx(9, abs=0.7)
    assert image.read < 0.06 * np.prod(image.shape)


def test_a_readers_error_comes_through():
    def fail(block):
        raise OSError("the disk is gone")

    with pytest.raises(OSError, match="the disk is gone"):
        pq.segment(da.from_array(IMAGE).map_blocks(fail, meta=IMAGE), CENTRES)


@pytest.mark.parametrize("shape", [(1, 1), (1, 40), (2, 2), (30, 30), (2, 1, 9), (12, 12, 12)])
@pytest.mark.parametrize("settings", [pq.Settings(), pq.Settings("dark_rim", surfaces=2, gap=3)])
def test_constant_and_tiny_images_give_an_object(shape, settings):
    result = pq.segment(np.full(shape, 7.0), [np.zeros(len(shape))], settings)
    assert result.labels.flat[0] == 1
    assert result.table.doubtful[0]


def test_a_double_click_gives_a_warning_and_one_object():
    with pytest.warns(UserWarning, match="row 14 of centres.*repeated row 3"):
        result = pq.segment(IMAGE, np.r_[CENTRES, np.round(CENTRES[3:4])])
    np.testing.assert_array_equal(result.labels, pq.segment(IMAGE, CENTRES).labels)
    assert (len(result.table), result.table.area[14], len(result.warnings)) == (15, 0, 1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"centres": []}, "centres is empty"),
        ({"centres": [(1, 2), (500, 3), (4, -1)]}, "outside the image.*rows 1 and 2"),
        ({"centres": [(1, 2, 3)]}, "2 columns"),
        ({"centres": [(1, 2), (np.nan, 3)]}, "NaN.*row 1"),
        ({"centres": [(1, 2), (3,)]}, "equal rows"),
        ({"image": np.where(IMAGE == 127, np.nan, IMAGE), "settings": CLASSIC}, "image holds NaN"),
        (
            {"image": da.from_array(np.where(IMAGE == 127, np.nan, IMAGE)), "settings": CLASSIC},
            "image holds NaN",
        ),
        ({"image": np.where(IMAGE == 127, -np.inf, IMAGE)}, "such as -inf"),
        (
            {"image": da.from_array(np.where(IMAGE == 127, np.inf, IMAGE))},
            "image holds NaN or infinite",
        ),
        ({"image": np.nan_to_num(np.where(IMAGE == 127, np.inf, IMAGE))}, "posinf=0"),
        ({"image": IMAGE + 0j}, "real numbers"),
        ({"image": IMAGE[0]}, "2 or 3 axes"),
        ({"image": IMAGE[:0]}, "empty"),
        ({"image": np.dstack([IMAGE] * 3)}, "give channel_axis"),
        ({"channel_axis": 2}, "channel_axis is 2"),
        ({"spacing": (1, 0)}, "spacing"),
        ({"spacing": (1, 1, 1)}, "spacing must have 2"),
        ({"radii": [3]}, "radii"),
        ({"threads": 0}, "threads"),
        ({"progress": 3}, "progress"),
        ({"settings": {"gap": 1}}, "must be a Settings"),
        ({"settings": pq.Settings(channel=1)}, "channel is 1"),
        ({"settings": pq.Settings(shape="tube")}, "tubes need a 3D image"),
        ({"image": np.broadcast_to(np.uint8(0), (10**7, 10**7))}, r"needs about [\d,.]+ GB"),
    ],
)
def test_bad_input_names_its_cause(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        pq.segment(**{"image": IMAGE, "centres": CENTRES, **arguments})


@pytest.mark.filterwarnings("ignore:the same spot")
@pytest.mark.parametrize("seed", range(40))
def test_odd_settings_on_noise_keep_every_click(seed):
    rng = np.random.default_rng(seed)

    def maybe(**options):
        return {
            name: values[rng.integers(len(values))]
            for name, values in options.items()
            if rng.random() < 0.4
        }

    shape = tuple(rng.integers(2, 30, rng.integers(2, 4)))
    centres = np.unique(rng.integers(0, shape, (rng.integers(1, 9), len(shape))), axis=0)
    settings = pq.Settings(
        **maybe(
            appearance=["dark", "bright_rim", "foreground_probability", "boundary_probability"],
            surfaces=[2],
            costs=["classic"],
            rays=[8, 9, 97],
            steps=[4, 5, 70],
            radius=[1e-6, 2, 1e9],
            max_radius=[0.6, 5, 1e12],
            smoothness=[0, 20],
            max_jump=[1, 1000],
            gap=[0.1, 4, 1e6],
            min_wall=[0.5],
            max_wall=[0.5, 1e9],
        )
    )
    result = pq.segment(
        rng.normal(size=shape), centres, settings, rng.choice([0.3, 1, 5], len(shape))
    )
    np.testing.assert_array_equal(result.labels[tuple(centres.T)], np.arange(1, len(centres) + 1))
    assert result.lower_bound <= result.energy


def test_progress_rises_to_one_and_can_cancel():
    seen = []
    pq.segment(IMAGE, CENTRES, pq.Settings(rays=3000, steps=200), progress=seen.append)
    assert seen == sorted(seen)
    assert len(seen) > 1
    assert seen[-1] == 1

    def cancel(done):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        pq.segment(IMAGE, CENTRES, pq.Settings(rays=3000, steps=200), progress=cancel)


def test_a_result_can_be_pickled():
    result = pq.segment(IMAGE, CENTRES)
    assert pickle.loads(pickle.dumps(result)).table.equals(result.table)


@pytest.mark.parametrize("length", [1e-300, 1e300])
@pytest.mark.parametrize("shape", [(20, 20), (9, 9, 9)])
def test_extreme_lengths_do_no_harm(length, shape):
    image, centres = np.random.default_rng(0).normal(size=shape), np.outer([2, 6], [1] * len(shape))
    assert pq.segment(image, centres, radii=[length] * 2).labels.max() == 2
    for name in ("radius", "max_radius", "gap", "min_wall", "max_wall"):
        for surfaces in (1, 2):
            settings = pq.Settings(surfaces=surfaces, rays=20, **{name: length})
            assert pq.segment(image, centres, settings).labels.max() == 2


@pytest.mark.parametrize("names", [["Y", "X"], ["axis-0", "axis-1"]])
def test_a_tables_axes_are_found_by_name(names):
    table = pd.DataFrame(CENTRES, columns=names).iloc[:, ::-1].reset_index()
    np.testing.assert_array_equal(
        pq.segment(IMAGE, table).labels, pq.segment(IMAGE, CENTRES).labels
    )

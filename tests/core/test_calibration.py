import subprocess
import sys

import numpy as np
import pytest

from napari_pqpbo import Settings
from napari_pqpbo.core.calibration import Calibration
from napari_pqpbo.core.units import seconds, typed_lengths, unit_named
from napari_pqpbo.io.image import Image, with_inner_image
from napari_pqpbo.slg.lengths import settings_for

MICRONS = Calibration("YX", (0.5, 0.5), "µm")
NANOMETRES = Calibration("YX", (500, 500), "nm")
COUNTED = Calibration("YX", (1, 1))
UNNAMED = Calibration("YX", (0.25, 0.25))


@pytest.mark.parametrize(
    ("symbol", "spellings"),
    [
        ("µm", ["um", "Micron", "microns", "\N{GREEK SMALL LETTER MU}m", "µ", "micrometres"]),
        ("Å", ["\N{ANGSTROM SIGN}", "Å", "Angstroms"]),
        ("inch", ["in", "inches"]),
        ("", ["px", "Pixels", "voxel"]),
        (None, ["", "s", "reference frame"]),
    ],
)
def test_spellings_of_units(symbol, spellings):
    assert {unit_named(each) for each in spellings} == {symbol}


@pytest.mark.parametrize(
    ("text", "lengths"),
    [
        ("2 0,5 0.5", ((2, 0.5, 0.5), None)),
        ("2, .5, 5e-1", ((2, 0.5, 0.5), None)),
        ("2x0.5x0.5um", ((2, 0.5, 0.5), "µm")),
        ("2 µm x 300 x 300 nm", ((2000, 300, 300), "nm")),
        ("4px", ((4,), "")),
    ],
)
def test_typed_lengths(text, lengths):
    assert typed_lengths(text) == lengths


@pytest.mark.parametrize("text", ["", "big", "0.5,0.5", "1.2.3", "3 s", "2 µm 4 px", "2 µm 4"])
def test_what_is_no_length_is_refused(text):
    with pytest.raises(ValueError, match=r"length|unit"):
        typed_lengths(text)


def test_frame_intervals():
    given = [(2, "min"), (500, "millisecond"), (3, "Sec"), (1, "pixel"), (0, "s"), (1, "")]
    assert [seconds(*each) for each in given] == [120, 0.5, 3, None, None, None]


def test_settings_are_converted_or_refused():
    saved = Settings(radius=3, gap=0.3)
    assert settings_for(NANOMETRES, saved, MICRONS) == Settings(radius=3000, gap=300)
    assert settings_for(MICRONS, saved, COUNTED) == Settings(radius=1.5, gap=0.15)
    typed = {"gap": "4 px", "radius": "500nm", "max_radius": "9"}
    assert settings_for(MICRONS, saved, typed=typed) == Settings(radius=0.5, gap=2, max_radius=9)
    assert settings_for(COUNTED, Settings(rays=9), MICRONS) == Settings(rays=9)
    assert settings_for(UNNAMED, saved, MICRONS) == saved == settings_for(MICRONS, saved, UNNAMED)
    for image, made_for in [
        (COUNTED, MICRONS),
        (COUNTED, UNNAMED),
        (UNNAMED, NANOMETRES),
        (NANOMETRES, UNNAMED),
        (Calibration("ZYX", (3, 1, 1)), MICRONS),
    ]:
        with pytest.raises(ValueError, match=r"radius.*cannot be converted"):
            settings_for(image, saved, made_for)
    with pytest.raises(ValueError, match=r"gap.*nm.*no voxel size"):
        settings_for(COUNTED, saved, typed={"gap": "5 nm"})


def test_only_counted_voxels_are_called_pixels():
    assert [each.unit_label for each in (MICRONS, COUNTED, UNNAMED)] == ["µm", "px", "a.u."]


def test_an_inner_image_has_a_pixel_size_too():
    def joined(outer, inner):
        return with_inner_image(*(Image.of(np.zeros((4, 5)), each) for each in (outer, inner)))

    assert joined(COUNTED, NANOMETRES).size_text() == "500 x 500 nm"
    assert joined(MICRONS, NANOMETRES).size_text() == "0.5 x 0.5 µm"
    with pytest.raises(ValueError, match=r"inner image's voxel size is 250 x 250 nm"):
        joined(MICRONS, NANOMETRES.resized((250, 250), "nm"))


def test_the_command_starts_without_pint():
    script = (
        "import sys, napari_pqpbo.cli; from napari_pqpbo.core.calibration import Calibration;"
        "Calibration('YX', (1, 1), 'µm').length('2 microns'); sys.exit('pint' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0

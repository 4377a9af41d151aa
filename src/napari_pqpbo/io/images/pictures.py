"""PNG, JPEG, BMP and GIF. The pixels are as stored: a camera's rotation is not applied."""

import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from napari_pqpbo.core.memory import require_memory
from napari_pqpbo.io.images.stored import Stored
from napari_pqpbo.io.images.voxel_size import MICRONS_PER_INCH, is_printed, stated

PNG = b"\x89PNG\r\n\x1a\n"
BIT_DEPTH_AT = 24  # In a PNG, followed by the type of its colours.


def read_picture(path: Path, labels: bool) -> Stored:
    """An indexed picture gives its colours; or its indices, if they are `labels`."""
    from PIL import Image as Pillow
    from PIL import ImageSequence

    with (
        warnings.catch_warnings(action="ignore", category=Pillow.DecompressionBombWarning),
        Pillow.open(path, formats=("PNG", "JPEG", "BMP", "GIF")) as file,
    ):
        count = getattr(file, "n_frames", 1) if file.format in ("PNG", "GIF") else 1
        require_memory(8.0 * count * math.prod(file.size), "reading it", "save it as a TIFF")
        coloured = file.mode in ("PA", "CMYK") or (file.mode == "P" and (count > 1 or not labels))
        dots = dict(zip("XY", file.info.get("dpi", ()), strict=False))
        if _has_deep_colours(path):  # Pillow would keep the upper 8 bits.
            import imagecodecs

            data: Any = imagecodecs.apng_decode(path.read_bytes())
        else:
            frames = ImageSequence.all_frames(file) if count > 1 else [file]
            data = np.stack([np.asarray(f.convert("RGB") if coloured else f) for f in frames])
            data = data if count > 1 else data[0]
    samples = data.ndim - (count > 1) == 3
    axes = "T" * (count > 1) + "YX" + "S" * samples
    specimen = (a for a, n in dots.items() if n > 0 and not is_printed(1 / n, "inch"))
    own = stated({a: float(f"{MICRONS_PER_INCH / dots[a]:.7g}") for a in specimen}, "µm")
    return Stored(data, axes, own, opacity=samples and data.shape[-1] in (2, 4))


def _has_deep_colours(path: Path) -> bool:
    with path.open("rb") as file:
        head = file.read(BIT_DEPTH_AT + 2)
    return head.startswith(PNG) and head[BIT_DEPTH_AT] == 16 and head[-1] != 0

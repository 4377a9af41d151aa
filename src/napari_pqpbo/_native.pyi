"""The native engines. Private: call them through the package."""

from collections.abc import Callable, Mapping, Sequence
from enum import Enum
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

# The column engine. Points are (z, y, x), and lengths are in the finest spacing.

FEATURES: int

class Image:
    def __init__(
        self, shape: Sequence[int], spacing: Sequence[float], channels: int, source: object, /
    ) -> None: ...

class Rays:
    @overload
    def __init__(self, count: int, /) -> None: ...
    @overload
    def __init__(self, directions: NDArray[np.float64], faces: list[list[int]], /) -> None: ...
    @property
    def faces(self) -> list[list[int]]: ...

class Look(Enum):
    filled = 0
    rim = 1
    core = 2
    sheath = 3
    foreground = 4
    boundary = 5
    stained = 6

class SceneSettings:
    def __init__(
        self,
        *,
        surfaces: int,
        rays: Rays,
        steps: int,
        max_radius: float,
        smoothness: float,
        max_jump: int,
        min_wall: float,
        max_wall: float,
        gap: float,
        exclusion: bool,
    ) -> None: ...

class CostModel: ...

class SurfaceAppearance:
    def __init__(
        self,
        look: Look,
        mix: NDArray[np.float64],
        solid: bool,
        lesson: Sequence[Sequence[float]],
        /,
    ) -> None: ...

class ClassicCosts(CostModel):
    def __init__(
        self,
        settings: SceneSettings,
        appearances: list[SurfaceAppearance],
        rough_rays: Rays,
        probe_rays: Rays,
        radius: float,
        /,
    ) -> None: ...

class Target:
    def __init__(
        self,
        mix: ArrayLike,
        evidence: ArrayLike,
        filled: int,
        rim: int,
        radius: float,
        own: bool,
        part: int,
        /,
    ) -> None: ...

class Fan:
    centre: list[float]
    axes: list[list[float]]
    coarse: bool
    growth: float
    def __init__(self, centre: ArrayLike, axes: ArrayLike, coarse: bool, /) -> None: ...
    @staticmethod
    def around(click: ArrayLike, image: Image, /) -> Fan: ...
    def radius(self, step: float, /) -> float: ...
    def features(
        self,
        image: Image,
        target: Target,
        rays: Rays,
        reach: float | None,
        click: ArrayLike,
        rivals: ArrayLike,
        marks: Sequence[tuple[int, ArrayLike]],
        /,
    ) -> NDArray[np.int16]: ...
    def next(self, image: Image, rays: Rays, radii: ArrayLike, click: ArrayLike, /) -> Fan: ...

class Network:
    takes_all_inputs: bool
    def __init__(self, arrays: dict[str, NDArray[np.int16]], /) -> None: ...
    def rays(self, flat: bool, /) -> int: ...
    def run(
        self, features: NDArray[np.int16], flat: bool, /
    ) -> tuple[NDArray[np.float32], float, float]: ...

class Lesson:
    def __init__(
        self,
        features: NDArray[np.int16],
        target: ArrayLike,
        shares: ArrayLike,
        power: float,
        outline_weight: float,
        object: float,
        object_weight: float,
        /,
    ) -> None: ...

class Trainer:
    def __init__(
        self,
        arrays: Mapping[str, NDArray[np.int16]],
        memory: float,
        decay: float,
        judge_rate: float,
        verdict_rate: float,
    ) -> None: ...
    def arrays(self) -> dict[str, NDArray[np.int16]]: ...
    def gradient(self, lesson: Lesson, /) -> dict[str, NDArray[np.float32]]: ...
    def train(
        self, batches: Sequence[Sequence[Lesson]], rates: Sequence[float], threads: int, /
    ) -> None: ...

class NetworkCosts(CostModel):
    def __init__(
        self,
        settings: SceneSettings,
        fine: tuple[Network, Rays],
        quick: tuple[Network, Rays],
        targets: Sequence[Target],
        /,
    ) -> None: ...
    def look(
        self,
        image: Image,
        clicks: NDArray[np.float64],
        shapes: NDArray[np.float64] | None,
        rivals: NDArray[np.float64] | None,
        quick: bool,
        threads: int,
        progress: object,
        /,
    ) -> tuple[
        NDArray[np.float64], NDArray[np.float64], NDArray[np.float32], NDArray[np.float32]
    ]: ...

class TubeCosts(CostModel):
    def __init__(self, sections: NetworkCosts, /) -> None: ...
    def look(
        self,
        image: Image,
        sections: NDArray[np.float64],
        clicks: NDArray[np.float64],
        coarse: bool,
        threads: int,
        /,
    ) -> tuple[NDArray[np.float64], NDArray[np.float64]]: ...

def patches(
    image: Image, mix: ArrayLike, grids: NDArray[np.float64], shape: Sequence[int], threads: int, /
) -> NDArray[np.float64]: ...
def set_sections(seeds: Seeds, sections: NDArray[np.float64], /) -> None: ...

class Seeds:
    def __init__(
        self, lengths: NDArray[np.int64], points: NDArray[np.float64], radii: NDArray[np.float64], /
    ) -> None: ...
    def set_mask(self, index: int, low: Sequence[int], voxels: NDArray[np.uint8], /) -> None: ...
    def set_found_axes(self, index: int, axes: NDArray[np.float64], /) -> None: ...
    def set_smoothness(self, index: int, value: float, /) -> None: ...
    def set_rank(self, index: int, rank: int, /) -> None: ...
    def add_mark(
        self, index: int, kind: int, point: NDArray[np.float64], inner: bool = False
    ) -> None: ...

class Scene:
    def __init__(self, image: Image, costs: CostModel, /) -> None: ...
    def update(
        self, ids: NDArray[np.int32], seeds: Seeds, threads: int, progress: object, /
    ) -> tuple[NDArray[np.int32], float]: ...
    def paint(
        self,
        low: Sequence[int],
        labels: NDArray[np.int32],
        inner: NDArray[np.int32] | None,
        threads: int,
        progress: object,
    ) -> NDArray[np.int64]: ...
    def reports(
        self, ids: NDArray[np.int32], /
    ) -> tuple[NDArray[np.int64], NDArray[np.float64]]: ...
    def outlines(
        self, ids: NDArray[np.int32], /
    ) -> tuple[NDArray[np.float64], NDArray[np.int16]]: ...
    def dependence(
        self, ids: Sequence[int], /
    ) -> tuple[NDArray[np.float64], NDArray[np.uint8]]: ...
    def kept_marks(self, id: int, /) -> list[bool]: ...
    def explicit_terms(
        self, ids: NDArray[np.int32], most_bytes: float, threads: int, /
    ) -> tuple[NDArray[Any], ...]: ...

def measure(
    image: Image,
    appearance: SurfaceAppearance,
    rays: Rays,
    seeds: Seeds,
    chosen: list[int],
    hollow: float,
    most: float,
    alone: bool,
    threads: int,
    progress: object,
    /,
) -> NDArray[np.float64]: ...
def blurred(image: NDArray[np.float32], axis: int, share: float, /) -> NDArray[np.float32]: ...
def without_specks(image: NDArray[np.float32], /) -> NDArray[np.float32]: ...
def peaks(
    image: NDArray[np.float32], sign: int, faintest: float, /
) -> tuple[NDArray[np.intp], NDArray[np.float64]]: ...
def holding(shapes: NDArray[np.float64], points: NDArray[np.float64], /) -> NDArray[np.intp]: ...
def overlaps(
    shapes: NDArray[np.float64], probes: NDArray[np.float64], /
) -> tuple[NDArray[np.intp], NDArray[np.float64]]: ...

COMPILER: str

def instruction_set() -> str: ...
def limit_instruction_set(widest: int, /) -> None: ...

class QpboResidual:
    def weak_labels(self, strong: NDArray[np.int8], threads: int, /) -> NDArray[np.int8]: ...
    def improve(
        self,
        weak: NDArray[np.int8],
        start: NDArray[np.int8],
        seed: int,
        threads: int,
        progress: Callable[[float], object] | None,
        /,
    ) -> NDArray[np.int8]: ...

def qpbo_solve(
    terms: NDArray[np.void],
    segments: NDArray[np.void],
    threads: int,
    progress: Callable[[float], object] | None,
    most_bytes: int,
    wide_indices: bool = False,
) -> tuple[NDArray[np.int8], float, QpboResidual]: ...

class MaxFlow32:
    def __init__(self, shape: Sequence[int], most_bytes: int, /) -> None: ...
    def add_terminal_edges(self, *columns: NDArray[np.number]) -> None: ...
    def add_edges(
        self,
        i: NDArray[np.uint32],
        j: NDArray[np.uint32],
        forward: NDArray[np.number],
        backward: NDArray[np.number],
        most_bytes: int,
        /,
    ) -> tuple[int, bool] | None: ...
    def solve(self, threads: int, progress: object, most_bytes: int, /) -> float: ...
    def source_side(self) -> NDArray[np.bool_]: ...
    def residual_edges(self) -> bytes: ...
    def totals(self) -> bytes: ...
    def set_totals(self, totals: bytes, /) -> None: ...

# The same methods, for uint64 and float64 capacities.
MaxFlow64: type[MaxFlow32]
MaxFlowReal: type[MaxFlow32]

def parametric_levels(
    problems: list[tuple[NDArray[np.number], ...]],
    threads: int,
    progress: object,
    most_bytes: int,
    /,
) -> list[NDArray[np.uint32]]: ...

# The multicut.

def multicut(
    nodes: int,
    edges: NDArray[np.int32],
    costs: NDArray[np.float64],
    mode: int,
    threads: int,
    progress: object,
    start: tuple[NDArray[np.int32], int] | None = None,
    /,
) -> tuple[NDArray[np.int32], float, float]: ...
def multicut_plan(
    nodes: int, edges: NDArray[np.int32], costs: NDArray[np.float64], mode: int, threads: int, /
) -> tuple[NDArray[np.int64], int, int]: ...

# Measuring. The bytes are records, which measuring/blocks.py lays out.

DIRECTIONS: list[list[int]]

def label_boxes(labels: NDArray[np.int32], /) -> bytes: ...
def label_shapes(labels: NDArray[np.int32], ids: NDArray[np.int32], /) -> bytes: ...
def label_intensities(
    labels: NDArray[np.int32], ids: NDArray[np.int32], channels: NDArray[np.number], /
) -> bytes: ...

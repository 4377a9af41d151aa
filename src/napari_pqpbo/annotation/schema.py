"""The index of a .pqpbo file. docs/formats.md describes it."""

from typing import Annotated, Any, TypeVar

from pydantic import (
    BaseModel,
    ConfigDict,
    FailFast,
    Field,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
)

from napari_pqpbo.slg.objects import LARGEST_ID, Kind

Each = TypeVar("Each")
List = Annotated[list[Each], FailFast()]  # Stops at the first fault, of perhaps a million.
Point = Annotated[List[float], Field(min_length=2, max_length=3)]


class _Strict(BaseModel):
    model_config = ConfigDict(strict=True, extra="forbid", allow_inf_nan=False)


class StoredMask(_Strict):
    low: List[NonNegativeInt]
    shape: List[PositiveInt]


class StoredObject(_Strict):
    frame: NonNegativeInt
    id: int = Field(ge=1, le=LARGEST_ID)
    centre: List[Point] = Field(min_length=1)
    radius: PositiveFloat | None
    smoothness: Annotated[float, Field(ge=0)] | None
    marks: List[tuple[Kind, Point]]
    mask: StoredMask | None
    shown: StoredMask | None = None  # From version 2 on. Left out if it could not be solved.
    search: int = Field(0, ge=0, le=LARGEST_ID - 1)
    # These are from version 3 on.
    drawn: bool = False
    inner_marks: List[NonNegativeInt] = []
    axes: list[float] | None = Field(None, min_length=9, max_length=9)


class StoredImage(_Strict):
    shape: List[PositiveInt]
    spacing: List[PositiveFloat]
    channel_axis: NonNegativeInt | None
    time_axis: NonNegativeInt | None
    witness_frame: NonNegativeInt
    witnesses: List[List[NonNegativeInt]] = Field(max_length=64)
    digest: str


class Index(_Strict):
    format: str
    version: int
    image: StoredImage
    source: dict[str, Any]
    settings: dict[str, Any]
    estimated: dict[str, Any] | None
    estimates_fixed: bool = True  # As they are in version 1.
    frame: NonNegativeInt
    next_id: int = Field(ge=1, le=LARGEST_ID + 1)
    objects: List[StoredObject]
    deleted: List[tuple[NonNegativeInt, Point]] = []

"""Writing measurements and points for a spreadsheet."""

from pathlib import Path

import pandas as pd

from napari_pqpbo.io.centres.points import Centres
from napari_pqpbo.slg.segmentation import Segmentation
from napari_pqpbo.slg.stored import replacing

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
# Names that promise another format. Any name but these, .tsv and .xlsx gets CSV.
OTHER_FORMATS = (
    *(".xls", ".xlsm", ".xlsb", ".ods", ".numbers", ".parquet", ".feather", ".h5", ".hdf5", ".mat"),
    *(".json", ".geojson", ".xml", ".html", ".pdf", ".npy", ".npz", ".pkl", ".db", ".sqlite"),
    *(".gz", ".zip", ".roi", ".tif", ".tiff", ".png", ".zarr"),
)
WORKBOOK_ROWS = 2**20 - 1
# The columns that have a unit of length, with its power.
POWERS = {
    "area": "²",
    "inner_area": "²",
    "volume": "³",
    "inner_volume": "³",
    "radius": "",
    "wall_thickness": "",
}


def with_units(table: pd.DataFrame, unit: str) -> pd.DataFrame:
    """With the unit in the name of each column that has one, such as "area (µm²)"."""
    names = {name: f"{name} ({unit or 'px'}{power})" for name, power in POWERS.items()}
    return table.rename(columns=names | {axis: f"{axis} (px)" for axis in "zyx"})


def measurements(result: Segmentation) -> pd.DataFrame:
    """A result's table, with the brightness in each channel."""
    return result.table.join(result.intensities().drop(columns="label"))


def check_table_path(path: Path) -> None:
    if path.suffix.lower() in OTHER_FORMATS:
        raise ValueError(f"a table is written as .csv, .tsv or .xlsx, not {path.name}")


def write_centres(path: Path, centres: Centres) -> None:
    """Write points as napari does."""
    table = pd.DataFrame(centres.positions).add_prefix("axis-")
    table = table.join(centres.features.reset_index(drop=True))
    write_table(path, table.reset_index(names="index"))


def write_table(path: Path, table: pd.DataFrame) -> None:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    check_table_path(path)
    safe = table.rename(columns=_as_text)
    texts = safe.select_dtypes(exclude=["number", "bool"]).columns
    safe[texts] = safe[texts].map(_as_text)
    if path.suffix.lower() == ".xlsx":
        if len(table) > WORKBOOK_ROWS:
            raise ValueError(f"a workbook's limit is {WORKBOOK_ROWS:,} rows; write .csv")
        safe[texts] = safe[texts].replace(r"[\x00-\x08\x0b\x0c\x0e-\x1f]", " ", regex=True)
        with replacing(path) as draft, draft.open("wb") as file:
            safe.to_excel(file, index=False, engine="openpyxl")
        return
    content = safe.to_csv(index=False, sep="\t" if path.suffix.lower() == ".tsv" else ",")
    with replacing(path) as draft:
        # Without the mark, Excel takes UTF-8 for a code page.
        draft.write_bytes(content.encode("ascii" if content.isascii() else "utf-8-sig", "replace"))


def _as_text(cell: object) -> object:
    is_formula = isinstance(cell, str) and cell.lstrip(" ").startswith(FORMULA_STARTS)
    return f"'{cell}" if is_formula else cell

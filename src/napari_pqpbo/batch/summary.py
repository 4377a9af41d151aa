"""What is written of a whole folder: one table of all objects, the totals, and contact sheets."""

import csv
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from napari_pqpbo.batch.results import Result, results_in
from napari_pqpbo.core.stored import replacing, together
from napari_pqpbo.io.results.overlay import write_contact_sheet
from napari_pqpbo.io.results.tables import as_text, write_table

OBJECTS, TOTALS, SHEET = "pqpbo-objects.csv", "pqpbo-totals.csv", "pqpbo-overlays-{}.png"
PER_SHEET = 24
# The mean of these tells nothing of an image.
UNAVERAGED = r"frame|time|label|id|name|class|type|[zyx]|centroid-\d|orientation|unlabeled"


def write_summary(folder: Path, changed: Sequence[str] | None = None) -> list[Path]:
    """Sum up the results that a folder holds now, and return the files.

    If only some have `changed`, the sheets that show none of those stay as they are.
    """
    if not (results := results_in(folder)):
        return []
    totals = pd.DataFrame([_totals(result) for result in results])
    totals["unit"] = totals.pop("unit")
    paths = [folder / OBJECTS, folder / TOTALS]
    with together(*(folder.glob(SHEET.format("[0-9]*")) if changed is None else ())):
        _write_objects(paths[0], results)
        write_table(paths[1], totals)
        for start in range(0, len(results), PER_SHEET):
            paths.append(folder / SHEET.format(start // PER_SHEET + 1))
            page = results[start : start + PER_SHEET]
            if changed is None or any(result.name in changed for result in page):
                rows = totals[start:].itertuples()
                titled = {_title(row): x.thumbnail for row, x in zip(rows, page, strict=False)}
                write_contact_sheet(paths[-1], titled)
    return paths


def read_totals(folder: Path) -> list[tuple[Result, dict[str, Any]]]:
    """Return each result that is in the table of totals, with its row: the most doubtful first."""
    if not (folder / TOTALS).is_file():
        return []
    try:
        table = pd.read_csv(folder / TOTALS, converters={"image": str})
        share = table["doubtful"] / table["objects"].clip(lower=1) + (table["objects"] == 0)
        order = share.mask(table["corrected"], -1).sort_values(ascending=False, kind="stable").index
        rows = table.loc[order].set_index("image").to_dict("index")
    except (KeyError, TypeError, ValueError) as error:
        raise ValueError(f"{folder / TOTALS} was changed; run again to write it anew") from error
    results = {as_text(result.name): result for result in results_in(folder)}
    return [(results[str(name)], row) for name, row in rows.items() if name in results]  # type: ignore[misc]


def _totals(result: Result) -> dict[str, Any]:
    record = result.record()
    try:
        table = pd.read_csv(result.table)
    except ValueError as error:
        raise ValueError(f"{result.table} cannot be read: {error}") from error
    numbers = table.select_dtypes("number")
    measures = numbers.loc[:, ~numbers.columns.str.fullmatch(UNAVERAGED)]
    return {
        "image": result.name,
        "objects": len(table),
        "doubtful": int(table["doubtful"].sum()) if "doubtful" in table else 0,
        "left_out": record.get("left_out", 0),
        "corrected": record.get("corrected", False),
        **{f"total_{name}": table[name].sum() for name in ("area", "volume") if name in table},
        **{f"mean_{name}": mean for name, mean in measures.mean().items()},
        "unit": result.calibration(record).unit_label,
    }


def _title(totals: Any) -> str:
    state = "corrected" if totals.corrected else f"{totals.doubtful:,} doubtful"
    name = totals.image.encode("utf-8", "backslashreplace").decode()
    return f"{totals.Index + 1}. {name[-24:]}: {totals.objects:,} objects, {state}"


def _write_objects(path: Path, results: Sequence[Result]) -> None:
    """Copy row by row, so that the memory does not grow, and every cell stays as it was written."""
    names = {"image": None}
    for result in results:
        with result.table.open(encoding="utf-8-sig", newline="") as file:
            names |= dict.fromkeys(next(csv.reader(file), ()))
    with replacing(path) as draft, draft.open("w", encoding="utf-8-sig", newline="") as joined:
        writer = csv.DictWriter(joined, list(names), extrasaction="ignore")
        writer.writeheader()
        for result in results:
            image = {"image": as_text(result.name)}
            with result.table.open(encoding="utf-8-sig", newline="") as file:
                writer.writerows(row | image for row in csv.DictReader(file))

"""pqpbo batch: many images, or a huge one in tiles, on Dask."""

import argparse
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from napari_pqpbo.batch.cluster import check_installed, connect
from napari_pqpbo.batch.folder import claimed, remove_drafts
from napari_pqpbo.batch.inputs import Recipe
from napari_pqpbo.batch.items import Item, centres_like, find_centres, find_images, scenes_of
from napari_pqpbo.batch.jobs import Done, item_job
from napari_pqpbo.batch.report import Report
from napari_pqpbo.batch.running import Job, Runner, Task
from napari_pqpbo.batch.summary import write_summary
from napari_pqpbo.cli.common import add_image_flags, recipe_from, warn
from napari_pqpbo.cli.flags import add_settings, add_strictness, length
from napari_pqpbo.cli.repeating import given_flags
from napari_pqpbo.core.progress import thread_count
from napari_pqpbo.io.results.labels import check_labels_path
from napari_pqpbo.measuring.filters import have_unit
from napari_pqpbo.pixelwise.boundaries import KINDS
from napari_pqpbo.slg.lengths import LENGTHS

SOME_FAILED = 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("inputs", nargs="+", type=Path, metavar="INPUT", help="images, plates, or folders of them")
    add("-o", "--output", type=Path, required=True, metavar="FOLDER", help="a rerun resumes here")
    add("--centres", type=Path, metavar="PATH", help="a file, or a folder; else objects are found")
    add_strictness(parser)
    add("--format", choices=("tif", "zarr"), default="tif", help="of labels; tiles always use zarr")
    add("--tile", type=_counts, metavar="[Z,][Y,]X", help="in voxels; by default for large images")
    group = add_image_flags(parser)
    group.add_argument("--slices", action="store_true", help="each folder is one stack of slices")
    add = parser.add_argument_group("workers").add_argument
    add("--workers", type=_count, metavar="N", help="local processes; by default one for each core")
    add("--threads", type=_count, default=1, metavar="N", help="for each task; default 1")
    add("--memory", metavar="SIZE", help="the cap for each local worker, such as 2GB")
    add(
        "--scheduler",
        metavar="ADDRESS",
        help="of a running Dask cluster, in place of local workers",
    )
    add(
        "--wait",
        type=_count,
        metavar="SECONDS",
        help="with no worker; by default 90, and a day for a cluster's first",
    )
    add = parser.add_argument_group("from boundaries", "As for pqpbo boundaries.").add_argument
    add("--boundaries", choices=KINDS, help="segment from boundaries of this kind")
    add("--bias", type=float, help="0 to 1: higher splits more; default 0.5")
    add("--blur", type=length, metavar="LENGTH", help="half a wall's thickness")
    add("--min-size", type=float, metavar="VOXELS", help="smaller objects go to their neighbours")
    add_settings(parser)


def run(options: argparse.Namespace) -> int:
    check_installed()
    recipe, folder = _recipe(options), options.output.absolute()
    images, results = find_images(options.inputs, options.slices)
    if options.centres and not options.centres.exists():
        raise ValueError(f"there is no file {options.centres}")
    centres = find_centres(options.centres)
    if isinstance(centres, Path) and len(images) > 1:
        raise ValueError(f"there are {len(images)} images, so --centres must be a folder")
    if any(
        path and folder.resolve() == path.resolve() for path in [*options.inputs, options.centres]
    ):
        raise ValueError(
            "the output folder must not be an input: its labels would be read next time"
        )
    if options.scheduler and (options.workers or options.memory):
        raise ValueError("--workers and --memory are for local workers, and not for --scheduler")
    check_labels_path(folder / f"labels.{options.format}", 3)
    for path in results:
        print(f"{path.name}: left out, as it is a result")

    template = Item(recipe, folder, "", folder, f".{options.format}", options.tile)
    template = replace(template, flags=given_flags(options))
    files = [replace(template, name=name, path=path) for name, path in images.items()]
    report = Report(folder, [*images.values(), (options.centres or folder) / "any file"])
    cluster = connect(options.scheduler, options.workers, options.memory)
    with claimed(folder):
        with cluster as client, _bar() as progress:
            runner = Runner(client, lambda text: warn([text]), options.wait)
            try:
                listings = {file.name: _listing(file, centres) for file in files}
                items = _items(runner.run(listings, progress), report)
                _check_units(recipe, items.values())
                print(f"frames to do: {len(items):,}", flush=True)
                threads = thread_count(options.threads)
                by_size = sorted(items.values(), key=lambda item: -item.voxels)
                jobs = {item.name: item_job(item, threads, options.overwrite) for item in by_size}
                _announce(runner.run(jobs, progress), items, report)
            finally:
                report.write()
        summary = write_summary(folder)
        remove_drafts(folder, by_size, [report.path, *summary])
    if summary:
        print(f"all objects: {summary[0]}")
    print(f"{report.done} done, {report.failed} failed: {report.path}")
    return SOME_FAILED if report.failed else 0


def _items(listings: Iterable[tuple[str, Any]], report: Report) -> dict[str, Item]:
    items: dict[str, Item] = {}
    for name, listed in sorted(listings, key=lambda each: each[0]):
        for item in [listed] if isinstance(listed, Exception) else listed:
            if isinstance(item, Exception):
                _fail(report, name, item)
            elif items.setdefault(item.name, item) is not item:
                _fail(report, name, ValueError(f"another image is also named {item.name}"))
    return items


def _check_units(recipe: Recipe, items: Iterable[Item]) -> None:
    """Refuse a length without a unit where it would mean one thing here, and another there."""
    typed = {**recipe.lengths, "blur": (recipe.boundaries or {}).get("blur", "0")}
    bare = [name for name, text in typed.items() if text[-1].isdecimal() and float(text)]
    if recipe.made_for is None:
        bare += [name for name in LENGTHS if name not in typed and getattr(recipe.settings, name)]
    examples = {item.unit: item.name for item in items}
    listed = " and ".join(f"{name} in {unit}" for unit, name in examples.items())
    own_unit = recipe.typed_filter or recipe.made_for is None
    if own_unit and have_unit(recipe.settings.keep) and len(examples) > 1:
        raise ValueError(f"--keep limits a size, but the images have several units ({listed})")
    if bare and len(examples) > 1:
        flag = "--" + bare[0].replace("_", "-")
        raise ValueError(
            f"{flag} names no unit, but the images have several ({listed}); "
            f"name one, as in {flag} 2um or {flag} 4px"
        )


def _announce(
    outcomes: Iterable[tuple[str, Done | Exception]], items: dict[str, Item], report: Report
) -> None:
    said: set[str] = set()
    for name, done in outcomes:
        if isinstance(done, Exception):
            _fail(report, name, done)
            continue
        warn(f"{name}: {text}" for text in done.warnings if text not in said)
        said.update(text for text in done.warnings if items[name].path.name in text)
        report.add(name, done.objects, done.warnings)
        print(f"{name}: {done.objects:,} objects{done.note and ', '}{done.note}", flush=True)


def _fail(report: Report, name: str, error: Exception) -> None:
    print(f"error: {name}: {report.fail(name, error)}", file=sys.stderr, flush=True)


def _recipe(options: argparse.Namespace) -> Recipe:
    recipe = recipe_from(options)
    settings = recipe.settings
    given = {name: getattr(options, name) for name in ("boundaries", "bias", "blur", "min_size")}
    boundaries = {name: value for name, value in given.items() if value is not None}
    if boundaries and not options.boundaries:
        raise ValueError("--bias, --blur and --min-size need --boundaries")
    if boundaries and (
        options.tile or settings.surfaces == 2 or isinstance(settings.channel, tuple)
    ):
        raise ValueError("--boundaries takes neither --tile, two surfaces nor channel weights")
    if boundaries and settings.model:
        raise ValueError("--boundaries uses no model; leave out one of the two")
    if options.strictness is not None and (options.centres or boundaries):
        raise ValueError(
            "--strictness is for finding objects: leave out --centres and --boundaries"
        )
    if boundaries:
        return replace(recipe, boundaries={**boundaries, "channel": settings.channel})
    return recipe


def _listing(file: Item, centres: Any) -> Job[list[Item | Exception]]:
    (items,) = yield [Task(partial(scenes_of, file, centres_like(file, centres)), 0)]
    return list(items)


@contextmanager
def _bar() -> Iterator[Callable[[int, int], None]]:
    """A bar on a terminal. In a log, a line at each tenth of the tasks that are known."""
    console = Console(stderr=True)
    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        task, last = bar.add_task("Tasks"), 0

        def show(done: int, known: int) -> None:
            nonlocal last
            bar.update(task, completed=done, total=known)
            tenth = 10 * done // max(known, 1)
            if not console.is_terminal and known >= 10 and tenth > last:
                print(f"{done} of {known} tasks", file=sys.stderr, flush=True)
            last = tenth

        yield show


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"expected a whole number from 1, not {text!r}")
    return int(text)


def _counts(text: str) -> tuple[int, ...]:
    return tuple(map(_count, text.split(",")))

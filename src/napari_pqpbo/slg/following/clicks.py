"""What `segment` and an annotation ask of following: lines for clicks, and stations for lines."""

from napari_pqpbo.core.progress import Progress
from napari_pqpbo.core.volume import ImageVolume
from napari_pqpbo.slg import costs
from napari_pqpbo.slg.costs import learned, learned_estimates
from napari_pqpbo.slg.following import fibres
from napari_pqpbo.slg.following.tracer import Tracer
from napari_pqpbo.slg.lines import Lines
from napari_pqpbo.slg.settings import Settings


def tracer_for(volume: ImageVolume, lines: Lines, settings: Settings, threads: int) -> Tracer:
    """Return a tracer for these tubes, whichever costs then outline them."""
    costs.check(volume, settings)
    settings = learned.for_network(settings)
    if not learned_estimates.has_channels(volume, settings):
        flat, clicks = learned_estimates.in_slice(volume, lines, threads)
        settings = learned_estimates.with_channels(flat, clicks, settings, threads, None)
    return Tracer(volume, learned_estimates.filled(volume, settings), threads)


def followed(
    volume: ImageVolume, lines: Lines, settings: Settings, threads: int, progress: Progress | None
) -> Lines:
    """Return the lines, with the centre line of its fibre for each tube that has only a click."""
    if settings.shape != "tube" or not (single := lines.lengths == 1).any():
        return lines
    tracer = tracer_for(volume, lines, settings, threads)
    starts = fibres.clicked(tracer, volume.to_engine(lines.pick(single).points))
    traces = iter(fibres.both_ways(tracer, starts, progress))
    return Lines.of(
        [x if len(x) > 1 else fibres.line_of(volume, next(traces)) for x in lines.paths()], 3
    )

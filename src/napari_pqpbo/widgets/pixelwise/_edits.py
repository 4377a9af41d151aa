"""How regions and suggestions join the annotation, each as one step to undo."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_pqpbo import Annotation
from napari_pqpbo.io.centres import Floats
from napari_pqpbo.pixelwise import Region
from napari_pqpbo.widgets._engine import Edit
from napari_pqpbo.widgets._outcome import Frame
from napari_pqpbo.widgets._session import Session
from napari_pqpbo.widgets._source import Source
from napari_pqpbo.widgets._workspace import Workspace


def selected_object(space: Workspace) -> tuple[Session, int]:
    session = space.required_session()
    if len(session.selected) != 1:
        raise ValueError("Select one object first: click it with the Select tool, or in the table.")
    return session, session.selected[0]


def voxels_of(label: int, notes: Annotation) -> NDArray[np.intp]:
    mask = notes._mask(label) if label in notes.objects else None
    if mask is None:
        raise ValueError(f"Object {label} has gone, or has no voxels.")
    return mask.indices()


def submit(
    space: Workspace, source: Source, frame: Frame, edit: Edit, then: Callable[[Any], object]
) -> None:
    """Edit the annotation of an image, and begin one if there is none."""
    space.inputs.image.pick(source.layer)
    session = space.ready_session()
    source.go_to(frame)
    if session.link is not None and not session.link.knows(frame):
        session.segment(space.settings.get(space.model))  # For centres that were clicked before.
    session.edit(edit, then, frame)


def accepting(region: Region, label: int | None) -> Edit:
    """Make a region an accepted object: a new one, or in place of `label`. Gives its id."""
    return partial(_accept, region.voxels, label)


def _accept(voxels: NDArray[np.intp], label: int | None, notes: Annotation) -> int:
    objects, labels = notes.objects, notes.labels
    fixed = [other for other, record in objects.items() if record.accepted and other != label]
    voxels = voxels[~np.isin(labels[tuple(voxels.T)], fixed)]
    if not len(voxels):
        raise ValueError("Accepted objects hold all of that outline. Release them first.")
    old = voxels[:0] if label is None else voxels_of(label, notes)
    label = label or notes._new_ids(1)[0]
    with notes.step():
        notes.paint(np.concatenate([old, voxels]), np.repeat([0, label], [len(old), len(voxels)]))
        # An object that has lost its centre to this one was a part of it.
        loose = [other for other in objects if other != label and not objects[other].accepted]
        middles = [objects[other].centre[len(objects[other].centre) // 2] for other in loose]
        if loose:
            notes.remove(np.compress(_owners(np.array(middles), notes) == label, loose))
    return label


def unclaimed(centres: Floats, notes: Annotation) -> NDArray[np.bool_]:
    """Which points lie in no object."""
    return np.asarray(_owners(centres, notes) == 0)


def add_unclaimed(centres: Floats, notes: Annotation) -> int:
    centres = centres[unclaimed(centres, notes)]
    return len(notes.add(centres)) if len(centres) else 0


def _owners(points: Floats, notes: Annotation) -> NDArray[np.int32]:
    return np.asarray(notes.labels[tuple(notes._volume.voxels(points.astype(float)).T)])

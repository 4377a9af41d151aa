"""Find the cells of a film, have laptrack link them, and correct and measure its tracks.

It needs `pip install laptrack`.
"""

import numpy as np
import pandas as pd
from laptrack import LapTrack

import napari_pqpbo as pq
from napari_pqpbo import samples

field = samples.nuclei((96, 120), count=7).image
film = np.stack([np.roll(field, time, axis=1) for time in range(4)])

# Find every frame's cells. Each has a label of its own.
found = pq.Annotation(film, time_axis=0)
found.find_rest(all_frames=True)
labels, tables = [], []
for found.frame in range(len(film)):
    labels.append(found.labels.copy())
    tables.append(found.result.table.assign(frame=found.frame))
cells = pd.concat(tables, ignore_index=True)

# Link them: a cell moves by at most 10 pixels from one frame to the next.
tracker = LapTrack(cutoff=10**2, splitting_cutoff=10**2)
cells, divisions, _ = tracker.predict_dataframe(cells, ["y", "x"], only_coordinate_cols=False)
track_of = np.zeros(cells["label"].max() + 1, int)
track_of[cells["label"]] = cells["track_id"] + 1

# Take the tracks back. One track is one id in all frames, and each outline can be corrected.
tracked = pq.Annotation(film, time_axis=0)
for tracked.frame, frame_labels in enumerate(labels):
    tracked.adopt(track_of[frame_labels])
tracked.release(1)  # Cell 1 of the last frame is outlined anew, and takes marks.
tracked.mark(1, tracked.objects[1].centre[0] + (0, 3), "inside")

tables = []
for tracked.frame in range(len(film)):
    tables.append(tracked.result.measure().assign(frame=tracked.frame))
areas = pd.concat(tables).pivot(index="frame", columns="label", values="area")
print(
    f"{len(areas.columns)} tracks and {len(divisions) // 2} divisions, with these areas:\n{areas}"
)

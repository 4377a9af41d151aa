"""Follow a nerve fibre from one click, find the others, and measure each one."""

import napari_pqpbo as pq
from napari_pqpbo import samples

sample = samples.nerve_bundle((24, 96, 96), count=8)  # Its centres are rows of id, z, y, x.
notes = pq.Annotation(sample.image, pq.Settings(shape="tube", surfaces=2))
notes.add(sample.centres[1, 1:])
notes.find_rest()

print(notes.result)
print(notes.result.table[["label", "length", "tortuosity", "diameter", "g_ratio"]])

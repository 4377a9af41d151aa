"""From files to results. `inputs`, `outlining` and `outputs` take one frame all the way, for every
command; the other modules schedule many frames, or the tiles of a huge one, on Dask."""

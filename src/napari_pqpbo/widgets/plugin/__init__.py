"""What napari.yaml points at: readers, writers, samples and commands."""

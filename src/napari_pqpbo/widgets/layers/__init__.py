"""napari layers that show an annotation."""

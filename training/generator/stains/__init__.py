"""How generated objects look. Each stain takes a layout, and returns a labelled image of it."""

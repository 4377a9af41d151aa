"""Writing labels, tables, meshes and pictures."""

"""Finds an object again in the next section: of a volume, for a fibre; or of a film, for a cell."""

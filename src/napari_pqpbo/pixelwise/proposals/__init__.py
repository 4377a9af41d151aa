"""Objects proposed by nested cuts of the pixel grid, with no clicks."""

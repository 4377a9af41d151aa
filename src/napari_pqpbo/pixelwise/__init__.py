"""Cuts on the pixel grid, for objects that have no click yet or are not star-shaped."""

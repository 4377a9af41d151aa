"""How objects can look, by the names that settings and models use."""

PROBABILITIES = ("foreground_probability", "boundary_probability")
APPEARANCES = ("auto", "bright", "dark", "bright_rim", "dark_rim", *PROBABILITIES)

"""How objects can look, by the names that settings and models use."""

APPEARANCES = (
    "auto",
    "bright",
    "dark",
    "bright_rim",
    "dark_rim",
    "foreground_probability",
    "boundary_probability",
)

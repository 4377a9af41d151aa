"""Labels in, a table out. docs/measuring.md describes each column."""

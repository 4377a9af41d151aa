"""The shapes of generated objects, and how they are arranged."""

"""One object from strokes inside and outside it, by a dynamic max-flow."""

"""The controller, and its one queue of edits. There are no Qt widgets here."""

"""A round of checking one frame's objects, from the most doubtful to the least."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Review:
    """It covers the doubtful objects; or, if it began with none, all that are not accepted."""

    doubtful_only: bool
    seen: tuple[int, ...] = ()

    def waiting(self, rows: Iterable[Mapping[Any, Any]]) -> list[int]:
        """Return the labels that are still to be seen, in order, given the rows of the table."""
        seen = set(self.seen)
        due = (row for row in rows if row["doubtful"] or not self.doubtful_only)
        left = [row for row in due if not row["accepted"] and row["label"] not in seen]
        return [row["label"] for row in sorted(left, key=lambda row: (-row["doubt"], row["label"]))]

    def place(self, rows: Iterable[Mapping[Any, Any]]) -> str:
        """Return how far it has come, such as "3 of 12"."""
        return f"{len(self.seen):,} of {len(self.seen) + len(self.waiting(rows)):,}"

"""The one line that says what to do next."""

from napari_pqpbo.widgets.layers.region import polygons
from napari_pqpbo.widgets.session.actions import TOOLS
from napari_pqpbo.widgets.session.document import Document

ENOUGH_CLICKS = 5
ENOUGH_EXAMPLES = 3
# With this share of doubtful objects, among at least so many, the image is of a kind that the
# network does not know well. A lower share would send more users to Learn who need not go.
MANY_DOUBTFUL, AMONG_AT_LEAST = 0.3, 8


def hint(document: Document | None, tool: str, in_results: bool) -> str:
    """`in_results` says that the document is one of a folder's results."""
    if document is None:
        return "Open an image, or try File > Open Sample."
    if not tool:
        return "The selected layer has the mouse. Pick a tool to go on here."
    if tool != "add":
        return TOOLS[tool].tip
    state, left_out = document.state, document.measures.left_out
    if in_results and document.unsaved:
        return "Press Save, or go to the next result, to correct the folder's table."
    if state.chosen.shape == "tube":
        if state.selected:
            return "Click the next fibre. Shift-click adds a point to this one."
        return "Click once in each fibre, or press Find the rest."
    rows = [row.columns for label, row in document.rows.items() if label not in left_out]
    doubtful = sum(row["doubtful"] for row in rows)
    if len(rows) >= AMONG_AT_LEAST and doubtful >= MANY_DOUBTFUL * len(rows):
        if state.accepted >= ENOUGH_EXAMPLES and not state.chosen.model:
            return "Many objects are doubtful. Press Learn to use your corrections."
        return "Many objects are doubtful. Correct and accept a few, then press Learn."
    if rows and (in_results or state.frame in state.searches):
        review = state.reviews.get(state.frame)
        if doubtful and not (review and not review.waiting(rows)):
            return "Click what is missing, and check Next doubtful."
        return "Click what is missing. Then open Measure, or run the Folder."
    if polygons(document.views.owned):
        return "Click a few objects, or press Find in region."
    if len(rows) >= ENOUGH_CLICKS:
        return "Click more objects, or press Find the rest."
    return "Click in each object." if state.chosen.surfaces == 1 else "Click in each inner part."

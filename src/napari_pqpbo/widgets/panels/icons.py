"""The tools' icons, as strokes on a grid of 24 by 24."""

from qtpy.QtCore import QByteArray
from qtpy.QtGui import QIcon, QPixmap

RING = "M4 12a8 8 0 1 0 16 0a8 8 0 1 0-16 0"
PATHS = {
    "add": f"{RING}M11 12a1 1 0 1 0 2 0a1 1 0 1 0-2 0",
    "select": "M6 3v16l4-4l3 6l3-1.5l-3-6h6z",
    "move": "M12 3v18M3 12h18M9 6l3-3l3 3M9 18l3 3l3-3M6 9l-3 3l3 3M18 9l3 3l-3 3",
    "boundary": "M4 21q0-9 6-13M17 4.5q2-.5 4-.5M13.5 2l4 4l-4 4l-4-4z",
    "inside": f"{RING}M12 8v8M8 12h8",
    "outside": "M2 15a6 6 0 1 0 12 0a6 6 0 1 0-12 0M15 3l6 6M21 3l-6 6",
    "brush": "M20 3l-9 9l2 2l9-9zM10 14q-4 0-4 4l-3 3q9 0 9-5z",
    "scribble": "M3 17q3-14 7-11t0 9t5-2t6 3",
    "region": "M4 8V4h4M11 4h2M16 4h4v4M20 11v2M20 16v4h-4M13 20h-2M8 20H4v-4M4 13v-2",
    "contours": "M3 9a6 6 0 1 0 12 0a6 6 0 1 0-12 0M15 10a5.5 5.5 0 1 1-5 5",
    "undo": "M9 4l-5 5l5 5M4 9h10a5.5 5.5 0 0 1 0 11h-4",
    "redo": "M15 4l5 5l-5 5M20 9h-10a5.5 5.5 0 0 0 0 11h4",
}


def icon(name: str, colour: str) -> QIcon:
    drawing = (
        '<svg xmlns="http://www.w3.org/2000/svg" width="48" height="48" viewBox="0 0 24 24">'
        f'<path d="{PATHS[name]}" fill="none" stroke="{colour}" stroke-width="1.8" '
        'stroke-linecap="round" stroke-linejoin="round"/></svg>'
    )
    picture = QPixmap()
    picture.loadFromData(QByteArray(drawing.encode()), "SVG")
    return QIcon(picture)

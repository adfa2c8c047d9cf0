"""NEC-2's punched-card columns, where a blank field is zero and full fields run together."""

import re
from itertools import accumulate

from labkit.models.wire.deck.expressions import is_plain

# The widths after the card's name: two or four whole numbers, then decimals.
_GEOMETRY_WIDTHS = (3, 5, *[10] * 7)
_CONTROL_WIDTHS = (3, 5, 5, 5, *[10] * 6)
_DECIMAL_WIDTH = 10
_WHOLE = re.compile(r" *[-+]?\d+")


def column_fields(name: str, text: str) -> list[str] | None:
    """The fields of a card that keeps to the columns, or None. `text` follows the card's name."""
    is_geometry = name.startswith("G") and name not in ("GN", "GD")
    widths, text = _GEOMETRY_WIDTHS if is_geometry else _CONTROL_WIDTHS, text.rstrip()
    if "\t" in text or len(text) > sum(widths):
        return None
    fields = []
    for width, end in zip(widths, accumulate(widths), strict=True):
        before, cell = text[: end - width], text[end - width : end].ljust(width)
        if cell.strip():
            fits = is_plain(cell.strip()) if width == _DECIMAL_WIDTH else _WHOLE.fullmatch(cell)
            cuts_a_number = before[-1:].strip() and cell[0] not in " -"
            if not fits or cuts_a_number:
                return None
        fields.append(cell.strip())
    # One whole number lands in some column by chance.
    if sum(map(bool, fields)) < 2 and "." not in text:
        return None
    while not fields[-1]:
        fields.pop()
    return fields

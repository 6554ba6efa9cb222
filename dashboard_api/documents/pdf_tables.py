"""A table fitted to the width of the PDF's page. Words wrap; a figure is never cut or wrapped."""

from typing import Any

from reportlab import platypus
from reportlab.pdfbase.pdfmetrics import stringWidth

from dashboard_api.documents import pdf_style as style
from dashboard_api.documents.layout import Table
from dashboard_api.documents.pdf_fonts import needs_fallback, text_width

_SIZE = 7
_PADDING = 3
_GUTTER = 8  # Between a column of figures and one of words.
_NARROWEST_WRAPPED = 85
_SHORT_ROWS = 10
_MOST_CHARACTERS_UNSPLIT = 200  # Three rows of more may not fit on a page.


def draw_table(table: Table, width: float) -> platypus.Table:
    """The title is the first row, so that it is repeated on each page with the header."""
    count, numeric = len(table.header), table.numeric
    widths, scale = _fit(table, width)
    size, room = _SIZE * scale, [one - 2 * _PADDING * scale for one in widths]
    data: list[list[Any]] = [[table.title]]
    commands: list[Any] = [
        ("FONT", (0, 0), (-1, -1), style.REGULAR, size, size * 1.3),
        ("TEXTCOLOR", (0, 0), (-1, -1), style.INK),
        ("VALIGN", (0, 0), (-1, -1), "TOP"),
        *((f"{side}PADDING", (0, 0), (-1, -1), _PADDING * scale) for side in ("LEFT", "RIGHT")),
        *((f"{side}PADDING", (0, 0), (-1, -1), 2) for side in ("TOP", "BOTTOM")),
        *(("ALIGN", (index, 1), (index, -1), "RIGHT") for index in range(count) if numeric[index]),
        ("FONT", (0, 0), (-1, 0), style.BOLD, 8, 13),
        ("LEFTPADDING", (0, 0), (0, 0), 0),
    ]
    if table.groups:
        data.append([])
        for title, span in table.groups:
            cells = (len(data[1]), 1), (len(data[1]) + span - 1, 1)
            data[1] += [title, *[""] * (span - 1)]
            commands += [("SPAN", *cells), ("ALIGN", *cells, "CENTER")]
            if title:
                commands += [
                    ("BACKGROUND", *cells, style.ACCENT_WASH),
                    ("LINEBEFORE", cells[0], cells[0], 3, "white"),
                ]
    data.append(list(table.header))
    head = len(data)
    commands += [
        ("TEXTCOLOR", (0, head - 1), (-1, head - 1), style.MUTED),
        ("LINEBELOW", (0, head), (-1, -1), 0.3, style.LINE),
        ("LINEBELOW", (0, head - 1), (-1, head - 1), 0.6, style.MUTED),
    ]
    texts = (style.drawable(cell) for row in table.rows for cell in row.cells if isinstance(cell, str))
    is_tall = any(len(text) > _MOST_CHARACTERS_UNSPLIT for text in texts)
    if table.rows[-1].style == "total" and not is_tall:
        # The total is never alone on a page, and a short table stays whole.
        commands.append(("NOSPLIT", (0, -3 if len(table.rows) > _SHORT_ROWS else 0), (-1, -1)))
    for index in range(1, count):
        if numeric[index - 1] and not numeric[index]:
            commands.append(("LEFTPADDING", (index, 1), (index, -1), (_PADDING + _GUTTER) * scale))
            room[index] -= _GUTTER * scale
    for number, row in enumerate(table.rows, head):
        whole = (0, number), (-1, number)
        data.append([])
        for index, cell in enumerate(row.cells):
            text = style.drawable(str(cell))
            overflows = text_width(text, style.REGULAR, size) > room[index] + 0.01
            is_gap_text = row.style == "gap" and index > 0
            wraps = isinstance(cell, str) and (overflows or "\n" in cell) and not is_gap_text
            is_plain = not wraps and not needs_fallback(text)  # A plain cell has a single font.
            data[-1].append(text if is_plain else style.paragraph(str(cell), size))
        if row.style == "total":
            commands += [("FONT", *whole, style.BOLD, size), ("LINEABOVE", *whole, 0.6, style.MUTED)]
        elif row.style == "gap":  # Its text runs on over the empty cells.
            commands += [
                ("BACKGROUND", *whole, style.WARNING_WASH),
                ("TEXTCOLOR", *whole, style.WARNING),
                ("ALIGN", *whole, "LEFT"),
            ]
    padded = [row + [""] * (count - len(row)) for row in data]
    return platypus.LongTable(
        padded, widths, style=commands, repeatRows=head, splitInRow=int(is_tall), spaceBefore=5, spaceAfter=7
    )


def _fit(table: Table, width: float) -> tuple[list[float], float]:
    """The widths of the columns, and the factor by which the type must shrink."""
    natural = [stringWidth(title, style.REGULAR, _SIZE) for title in table.header]
    for row in table.rows:
        font = style.BOLD if row.style == "total" else style.REGULAR
        for index, cell in enumerate(row.cells[:1] if row.style == "gap" else row.cells):
            natural[index] = max(natural[index], text_width(style.drawable(str(cell)), font, _SIZE))
    numeric = table.numeric
    natural = [
        one + 2 * _PADDING + _GUTTER * (index > 0 and numeric[index - 1] and not numeric[index])
        for index, one in enumerate(natural)
    ]
    if (spare := width - sum(natural)) >= 0:
        return [one + spare / len(natural) for one in natural], 1
    least = [
        one if is_number else min(one, _NARROWEST_WRAPPED)
        for one, is_number in zip(natural, numeric, strict=True)
    ]
    if sum(least) >= width:
        scale = width / sum(least)
        return [one * scale for one in least], scale
    share = (width - sum(least)) / (sum(natural) - sum(least))
    return [low + (high - low) * share for low, high in zip(least, natural, strict=True)], 1

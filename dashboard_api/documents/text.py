"""A document as plain text, for a terminal."""

from cleanhours.core.console import paragraph, printable
from dashboard_api.documents.compose import lay_out
from dashboard_api.documents.layout import Block, FactList, ProgressBar, Table, Text, Tiles
from dashboard_api.services.records.content import Document
from ingest.reports.text import text_table


def to_plain(document: Document) -> str:
    layout = lay_out(document)
    heading = (f"{layout.title}: {layout.subject}", f"{layout.lead}. {layout.stamp}.", *layout.warnings)
    parts = ["\n".join(map(printable, heading))]
    for section in layout.sections:
        parts += [section.title.upper(), *map(block_text, section.blocks)]
    return "\n\n".join(filter(None, parts)) + "\n"


def block_text(block: Block) -> str:
    match block:
        case Text() | ProgressBar():
            return block.text
        case FactList():
            return "\n".join(paragraph(printable(f"{name}: {text}")) for name, text in block.facts)
        case Tiles():
            return "\n".join(f"{tile.label}: {tile.figure} {tile.unit}. {tile.note}" for tile in block.tiles)
        case Table():
            rows = [[printable(str(cell)) for cell in row.cells] for row in block.rows]
            body = [row + [""] * (len(block.header) - len(row)) for row in rows]
            return text_table(block.title, block.header, body, [*block.numeric, True].index(True))
    return ""  # A terminal gets no chart.

"""PDFs to attach, and what a PDF says."""

import io

from pypdf import PdfReader, PdfWriter
from reportlab.pdfgen.canvas import Canvas


def pdf_of(*pages):
    file = io.BytesIO()
    canvas = Canvas(file, pagesize=(400, 300))
    for text in pages:
        canvas.drawString(20, 270, text)
        canvas.showPage()
    canvas.save()
    return file.getvalue()


def writer_of(*pages):
    return PdfWriter(clone_from=io.BytesIO(pdf_of(*pages)))


def written(writer):
    file = io.BytesIO()
    writer.write(file)
    return file.getvalue()


def page_texts(content):
    """Each on one line."""
    return [" ".join(page.extract_text().split()) for page in PdfReader(io.BytesIO(content)).pages]

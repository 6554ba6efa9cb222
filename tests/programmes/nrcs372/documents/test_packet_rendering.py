import io
import re

import pytest
from pypdf import PdfReader, Transformation
from pypdf.annotations import FreeText, Link
from pypdf.generic import DictionaryObject, NameObject, TextStringObject
from reportlab.pdfgen.canvas import Canvas

from dashboard_api.documents.booklet import Appended, Booklet, Chapter, Contents, Prose
from dashboard_api.documents.layout import FactList
from dashboard_api.documents.pdf_append import NotAppendableError, pages_only
from dashboard_api.documents.pdf_booklet import to_pdf
from tests.support.nrcs372.pdfs import page_texts, pdf_of, writer_of, written


def booklet_of(*chapters):
    return to_pdf(Booklet("Packet", "Subject", "Lead", "Made today", [], False, [Contents()], chapters))


def with_appended(content):
    clean = pages_only(content, 10)
    return booklet_of(Chapter("Files", [Appended("receipt.pdf", "0" * 64, clean.pdf, clean.count)]))


def test_the_contents_give_the_page_of_each_chapter_after_prose_of_several_pages():
    lines = [f"<b>line{number}</b> &amp;" for number in range(150)]
    pages = page_texts(booklet_of(Chapter("Long", [Prose("Story", "\n".join(lines))]), Chapter("Next", [])))
    assert re.findall(r"<b>line\d+</b> &amp;", " ".join(pages)) == lines
    assert re.search(r"1\. Long 2 2\. Next 5 ", pages[1])
    assert "2. Next" in pages[4]
    assert all(f"Page {number} of 5" in page for number, page in enumerate(pages, 1))


def test_a_fact_that_is_one_word_longer_than_a_page_loses_no_letter():
    pages = page_texts(booklet_of(Chapter("Long", [FactList([("Label", "W" * 10_000)])])))
    assert "".join(pages).count("W") == 10_000


def test_appended_pages_are_labelled_and_numbered_with_the_rest():
    *_, first, second = page_texts(with_appended(pdf_of("Scrap ticket", "Weighed in")))
    assert all(text in first for text in ("Scrap ticket", "receipt.pdf: page 1 of 2", "Page 3 of 4"))
    assert all(text in second for text in ("Weighed in", "receipt.pdf: page 2 of 2", "Page 4 of 4"))


def test_scripts_actions_and_embedded_files_are_left_behind():
    writer = writer_of("Scrap ticket")
    script = DictionaryObject({NameObject("/JS"): TextStringObject("marker")})
    script[NameObject("/S")] = NameObject("/JavaScript")
    writer.root_object[NameObject("/OpenAction")] = script
    writer.pages[0][NameObject("/AA")] = DictionaryObject({NameObject("/O"): script})
    writer.pages[0]["/Resources"][NameObject("/Properties")] = DictionaryObject({NameObject("/X"): script})
    writer.add_attachment("marker.txt", b"marker")
    writer.add_annotation(0, Link(rect=(0, 0, 50, 50), url="marker"))
    telltales = (b"marker", b"/JavaScript", b"/OpenAction", b"/EmbeddedFile", b"/URI", b"/Annots")
    original = written(writer)
    assert all(word in original for word in telltales)

    packet = with_appended(original)
    assert [word for word in telltales[:-1] if word in packet] == []
    assert not PdfReader(io.BytesIO(packet)).pages[-1].annotations
    assert "Scrap ticket" in page_texts(packet)[-1]


def test_a_filled_field_still_shows_and_a_note_with_no_look_is_owned_up_to():
    file = io.BytesIO()
    canvas = Canvas(file)
    canvas.acroForm.textfield(name="serial", value="RG6466-001", x=50, y=700)
    canvas.showPage()
    canvas.save()
    assert "RG6466-001" in page_texts(with_appended(file.getvalue()))[-1]
    assert pages_only(file.getvalue(), 1).caveats == []

    writer = writer_of("Ticket")
    writer.add_annotation(0, FreeText(text="Void", rect=(0, 0, 90, 20)))
    assert pages_only(written(writer), 1).caveats == ["It has notes or form fields that are not shown."]


@pytest.mark.parametrize(
    ("rotation", "is_left", "is_top"), [(0, True, True), (90, False, True), (270, True, False)]
)
def test_a_turned_page_is_appended_as_a_viewer_shows_it(rotation, is_left, is_top):
    writer = writer_of("X")  # In the top left corner.
    writer.pages[0].rotate(rotation)
    sheet = PdfReader(io.BytesIO(pages_only(written(writer), 1).pdf)).pages[0]
    (matrix,) = (operands for operands, operator in sheet.get_contents().operations if operator == b"cm")
    x, y = Transformation(tuple(matrix)).apply_on((20, 270))
    assert 0 < x < 612
    assert 0 < y < 792
    assert (x < 306, y > 396) == (is_left, is_top)


def locked():
    writer = writer_of("Secret")
    writer.encrypt("a password")
    return written(writer)


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        (locked, "locked with a password"),
        (lambda: pdf_of("Cut short")[:200], "cannot be read"),
        (lambda: pdf_of("1", "2", "3"), "has 3 pages, and there is room for 2"),
    ],
)
def test_what_cannot_be_appended_says_why(content, reason):
    with pytest.raises(NotAppendableError, match=reason):
        pages_only(content(), 2)

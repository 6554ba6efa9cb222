"""Takes what another PDF's pages show, and nothing that they do: no script, action, link or file."""

import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, cast

from pypdf import PageObject, PdfReader, PdfWriter, Transformation
from pypdf.generic import (
    ArrayObject,
    DecodedStreamObject,
    DictionaryObject,
    IndirectObject,
    NameObject,
    NullObject,
    RectangleObject,
    StreamObject,
)
from reportlab.lib.pagesizes import LETTER

LABEL_HEIGHT = 24  # Left free above an appended page.

_ROOM = RectangleObject((30, 42, LETTER[0] - 30, LETTER[1] - 48 - LABEL_HEIGHT))
_MOST_DRAWING_BYTES = 50_000_000  # Unpacked.
_RESOURCES = ("/Font", "/XObject", "/ExtGState", "/ColorSpace", "/Pattern", "/Shading", "/Properties")
# ISO 32000-2: what a page's resources may refer to, and do not need in order to be drawn.
_NOT_DRAWN = frozenset(("/Page", "/Pages", "/Catalog", "/Annot", "/Action", "/Filespec", "/EmbeddedFile"))
_STREAM_EXTRAS = frozenset(("/F", "/FFilter", "/FDecodeParms", "/Ref", "/OPI", "/AF", "/A", "/AA", "/PS"))
_UNSEEN_ANNOTATIONS = ("/Link", "/Popup")
_HIDDEN_FLAG = 2


class NotAppendableError(Exception):
    """Its message completes 'It is not appended, because'."""


@dataclass(frozen=True)
class CleanPages:
    pdf: bytes
    count: int
    caveats: list[str]  # How they may differ from the original on a screen.


def pages_only(content: bytes, most_pages: int) -> CleanPages:
    """Each page upright, and fitted to the room that a booklet leaves for it."""
    try:
        reader = PdfReader(io.BytesIO(content))
        if reader.is_encrypted and not reader.decrypt(""):
            raise NotAppendableError("it is locked with a password")
        if not (count := len(reader.pages)):
            raise NotAppendableError("it has no pages")
        if count > most_pages:
            raise NotAppendableError(f"it has {count:,} pages, and there is room for {most_pages}")
        copier, file = _Copier(), io.BytesIO()
        for page in reader.pages:
            copier.add(page)
        if "/OCProperties" in reader.root_object:
            copier.caveats.add("Its hidden layers, if any, are shown.")
        copier.writer.write(file)
    except NotAppendableError:
        raise
    except Exception as error:  # A damaged file makes pypdf raise almost anything.
        raise NotAppendableError("its pages cannot be read") from error
    return CleanPages(file.getvalue(), count, sorted(copier.caveats))


def lay_over(base: bytes, appended: Sequence[tuple[int, bytes]]) -> bytes:
    """Draws the pages of each result of `pages_only` on those of `base`, from the given index on."""
    writer, file = PdfWriter(clone_from=io.BytesIO(base)), io.BytesIO()
    for first, content in appended:
        for index, page in enumerate(PdfReader(io.BytesIO(content)).pages, first):
            writer.pages[index].merge_page(page)
    writer.write(file)
    return file.getvalue()


@dataclass
class _Copier:
    writer: PdfWriter = field(default_factory=PdfWriter)
    caveats: set[str] = field(default_factory=set)
    drawing_bytes: int = 0
    copies: dict[tuple[int, int], Any] = field(default_factory=dict)

    def add(self, page: PageObject) -> None:
        """The page becomes a form, which cannot draw outside its box and so over the packet's labels."""
        contents = page.get_contents()
        drawing = b"" if contents is None else contents.get_data()
        self.drawing_bytes += len(drawing)
        if self.drawing_bytes > _MOST_DRAWING_BYTES:
            raise NotAppendableError("its drawings are too large")
        box = _bounds(page.cropbox)
        given: Any = page["/Resources"] if page.get("/Resources") else {}
        resources = _dictionary({name: self._copy(given[name]) for name in _RESOURCES if name in given})
        layers = [(self._form(drawing, resources, box), Transformation()), *self._annotations(page)]
        whole = self._form(*_drawing_of(layers), box)
        turn = Transformation().rotate(-page.rotation)
        drawing, resources = _drawing_of([(whole, _fitted(turn, _bounds(box, turn)))])
        sheet = self.writer.add_blank_page(*LETTER)
        sheet[NameObject("/Resources")] = resources
        sheet[NameObject("/Contents")] = self._keep(_stream(drawing))

    def _annotations(self, page: PageObject) -> Iterator[tuple[IndirectObject, Transformation]]:
        """Filled fields, stamps and signatures are annotations. Their looks are kept (ISO 32000, 12.5.5)."""
        for reference in page.annotations or ():
            note = reference.get_object()
            if note.get("/Subtype") in _UNSEEN_ANNOTATIONS or ("/F" in note and note["/F"] & _HIDDEN_FLAG):
                continue
            look: Any = note["/AP"].get("/N") if "/AP" in note else None
            look = look and look.get_object()
            if look is not None and not isinstance(look, StreamObject):  # A box that is ticked or not.
                if (look := look.get(note.get("/AS"))) is None:
                    continue
                look = look.get_object()
            if look is None or "/BBox" not in look:
                self.caveats.add("It has notes or form fields that are not shown.")
                continue
            matrix = Transformation(tuple(look.get("/Matrix").get_object())) if "/Matrix" in look else None
            source, target = _bounds(look["/BBox"], matrix), _bounds(note["/Rect"])
            if source.width and source.height:
                look[NameObject("/Subtype")] = NameObject("/Form")
                move = Transformation().translate(-source.left, -source.bottom)
                move = move.scale(target.width / source.width, target.height / source.height)
                yield self._copy(look), move.translate(target.left, target.bottom)

    def _form(self, drawing: bytes, resources: DictionaryObject, box: RectangleObject) -> IndirectObject:
        form = _stream(drawing)
        kind = {"/Type": NameObject("/XObject"), "/Subtype": NameObject("/Form")}
        form.update(_dictionary({**kind, "/BBox": box, "/Resources": resources}))
        return self._keep(form)

    def _keep(self, value: Any) -> IndirectObject:
        """Adds a copy to the file. pypdf numbers the clone of whatever has an `indirect_reference`."""
        value.indirect_reference = None
        return cast(IndirectObject, value.clone(self.writer).indirect_reference)

    def _copy(self, value: Any) -> Any:
        key = (value.idnum, value.generation) if isinstance(value, IndirectObject) else None
        if key in self.copies:
            return self.copies[key]
        value = value.get_object()
        if isinstance(value, ArrayObject):
            return ArrayObject(map(self._copy, value))
        if not isinstance(value, DictionaryObject):
            return NullObject() if value is None else value
        if _is_active(value):
            return NullObject()
        copy: DictionaryObject = DictionaryObject()
        left_out = {"/Metadata", "/PieceInfo"}
        if isinstance(value, StreamObject):
            copy = DecodedStreamObject()
            copy.set_data(StreamObject.get_data(value))  # Still packed: its /Filter is copied with the rest.
            left_out |= _STREAM_EXTRAS | {"/Length"}
        kept = self._keep(copy)
        if key:
            self.copies[key] = kept
        entries = {name: self._copy(inner) for name, inner in value.items() if name not in left_out}
        cast(DictionaryObject, kept.get_object()).update(entries)
        return kept


def _is_active(value: DictionaryObject) -> bool:
    kind, subtype = (str(value[name]) if name in value else None for name in ("/Type", "/Subtype"))
    return kind in _NOT_DRAWN or subtype == "/PS" or "/JS" in value or "/EF" in value


def _drawing_of(layers: Sequence[tuple[IndirectObject, Transformation]]) -> tuple[bytes, DictionaryObject]:
    steps = (
        f"q {' '.join(f'{one:.6f}' for one in move.ctm)} cm /Layer{number} Do Q"
        for number, (_, move) in enumerate(layers)
    )
    forms = _dictionary({f"/Layer{number}": form for number, (form, _) in enumerate(layers)})
    return "\n".join(steps).encode(), _dictionary({"/XObject": forms})


def _fitted(turn: Transformation, turned: RectangleObject) -> Transformation:
    scale = min(_ROOM.width / turned.width, _ROOM.height / turned.height)
    left = _ROOM.left + (_ROOM.width - scale * turned.width) / 2
    return turn.translate(-turned.left, -turned.top).scale(scale).translate(left, _ROOM.top)


def _bounds(box: Any, move: Transformation | None = None) -> RectangleObject:
    """A PDF may give any two opposite corners."""
    x0, y0, x1, y1 = (float(one.get_object()) for one in box)
    corners = [(move or Transformation()).apply_on((x, y)) for x in (x0, x1) for y in (y0, y1)]
    xs, ys = zip(*corners, strict=True)
    return RectangleObject((min(xs), min(ys), max(xs), max(ys)))


def _stream(data: bytes) -> StreamObject:
    stream = DecodedStreamObject()
    stream.set_data(data)
    return stream.flate_encode()


def _dictionary(entries: dict[str, Any]) -> DictionaryObject:
    return DictionaryObject({NameObject(name): value for name, value in entries.items()})

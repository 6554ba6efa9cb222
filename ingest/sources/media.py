"""Finds out what an uploaded file is by decoding it. Its name and stated type count for nothing."""

import logging
import re
import threading
from contextlib import suppress
from datetime import datetime
from hashlib import sha256
from io import BytesIO

from PIL import ExifTags, Image, ImageCms, ImageFile, ImageOps
from PIL.JpegImagePlugin import JpegImageFile
from PIL.PngImagePlugin import PngImageFile

from cleanhours.core.errors import TooLargeError, UserError
from ingest.domain.media_types import HEIC, JPEG, MOST_FILE_BYTES, PDF, PNG, Media

MOST_PIXELS = 70_000_000
MOST_PDF_PAGES = 500
PREVIEW_PX = 1400

_HEIF_BRANDS = (b"heic", b"heix", b"heim", b"heis", b"hevc", b"hevx", b"mif1", b"msf1")
_PDF_HEADER_WITHIN_BYTES = 1024  # Readers allow something before it.
_TAG = ExifTags.Base
# The plain DateTime tag is left out: it is when some program last saved the file.
_TIME_TAGS = (
    (_TAG.DateTimeOriginal, _TAG.OffsetTimeOriginal),
    (_TAG.DateTimeDigitized, _TAG.OffsetTimeDigitized),
)
_one_at_a_time = threading.Lock()  # A large photograph takes hundreds of megabytes to decode.

logging.getLogger("pypdf").setLevel(logging.ERROR)  # It warns of every flaw that it works around.


class FileTooLargeError(TooLargeError):
    def __init__(self) -> None:
        super().__init__(f"A file may have {MOST_FILE_BYTES // 10**6} MB at most. Save a smaller copy.")


def examine(content: bytes) -> Media:
    """Raises UserError. It can take seconds, so call it outside a transaction."""
    if len(content) > MOST_FILE_BYTES:
        raise FileTooLargeError
    media_type = _claimed_type(content)
    taken = preview = None
    with _one_at_a_time:
        try:
            if media_type == PDF:
                _read_pdf(content)
            else:
                taken, preview = _read_photograph(content, media_type)
        except UserError:
            raise
        except Exception:  # The decoders raise all kinds of errors on a damaged file.
            kind = media_type.partition("/")[2].upper()
            raise UserError(f"This {kind} file is damaged or cut short. Send the original again.") from None
    return Media(media_type, sha256(content).hexdigest(), taken, content, preview)


def _claimed_type(content: bytes) -> str:
    if not content:
        raise UserError("The file is empty. Send the original again.")
    if content.startswith(b"\xff\xd8\xff"):
        return JPEG
    if content.startswith(b"\x89PNG\r\n\x1a\n"):
        return PNG
    if content[4:8] == b"ftyp" and content[8:12] in _HEIF_BRANDS:
        return HEIC
    if b"%PDF-" in content[:_PDF_HEADER_WITHIN_BYTES] and not content.startswith(b"PK\x03\x04"):
        return PDF
    raise UserError("This is not a JPEG, PNG, HEIC or PDF file. Save it as one of those, or photograph it.")


def _read_pdf(content: bytes) -> None:
    from pypdf import PdfReader
    from pypdf.errors import DependencyError

    locked = UserError("This PDF is encrypted. Print it to a new PDF with no password, and send that.")
    # pypdf would fall back on an earlier revision of a file that is cut short.
    if b"%%EOF" not in content.rstrip(b"\0 \r\n")[-_PDF_HEADER_WITHIN_BYTES:]:
        raise EOFError
    try:
        reader = PdfReader(BytesIO(content))
    except (DependencyError, NotImplementedError):  # A cipher that it does not have.
        raise locked from None
    if reader.is_encrypted:
        raise locked
    if not 0 < len(reader.pages) <= MOST_PDF_PAGES:
        raise UserError(f"This PDF has {len(reader.pages):,} pages. Send one with 1 to {MOST_PDF_PAGES}.")
    for page in reader.pages:
        page.get_contents()


def _read_photograph(content: bytes, media_type: str) -> tuple[datetime | None, bytes]:
    with _opened(content, media_type) as image:
        if image.width * image.height > MOST_PIXELS:
            raise UserError(
                f"This picture has {image.width:,} by {image.height:,} pixels, and the limit is "
                f"{MOST_PIXELS // 10**6} megapixels. Take it at the camera's normal size."
            )
        scale = min(1, PREVIEW_PX / max(image.size))
        size = max(1, round(image.width * scale)), max(1, round(image.height * scale))
        image.draft(None, size)  # A JPEG is then decoded whole, but at a fraction of its size.
        image.load()
        exif = Image.Exif()
        with suppress(Exception):  # Damaged metadata does not spoil the picture.
            exif = image.getexif()
        small = _in_srgb(_resizable(image).resize(size, reducing_gap=2), image.info.get("icc_profile"))
    small.info.clear()
    small.getexif().clear()
    small.getexif()[_TAG.Orientation] = exif.get(_TAG.Orientation, 1)
    upright = ImageOps.exif_transpose(small)
    upright.info.clear()
    preview = BytesIO()
    upright.save(preview, "JPEG", quality=82)
    return _taken(exif), preview.getvalue()


def _opened(content: bytes, media_type: str) -> ImageFile.ImageFile:
    """By its own decoder alone. Of a JPEG with further pictures (MPO) that gives the first."""
    if media_type == HEIC:
        from pi_heif import HeifImageFile  # type: ignore[import-untyped]

        image: ImageFile.ImageFile = HeifImageFile(BytesIO(content))
        return image
    if media_type == PNG:
        PngImageFile(BytesIO(content)).verify()  # Decoding reads neither the checksums nor the end.
        return PngImageFile(BytesIO(content))
    return JpegImageFile(BytesIO(content))


def _resizable(image: Image.Image) -> Image.Image:
    if image.mode.startswith("I"):  # 16-bit grey, which convert() would clip to white.
        return image.point(lambda level: level / 257).convert("L")
    if image.has_transparency_data:
        return image if image.mode == "RGBA" else image.convert("RGBA")
    return image if image.mode in ("RGB", "L", "CMYK") else image.convert("RGB")


def _in_srgb(image: Image.Image, profile: bytes | None) -> Image.Image:
    if image.mode == "RGBA":
        image = Image.alpha_composite(Image.new("RGBA", image.size, "white"), image).convert("RGB")
    if profile:
        with suppress(ImageCms.PyCMSError):
            srgb = ImageCms.createProfile("sRGB")
            image = ImageCms.profileToProfile(image, BytesIO(profile), srgb, outputMode="RGB") or image
    return image.convert("RGB")


def _taken(exif: Image.Exif) -> datetime | None:
    tags: dict[int, object] = {}
    with suppress(Exception):
        tags = dict(exif.get_ifd(ExifTags.IFD.Exif))
    for time_tag, offset_tag in _TIME_TAGS:
        time, offset = (str(tags.get(tag, "")).strip("\0 ") for tag in (time_tag, offset_tag))
        if found := re.fullmatch(r"((?:19|2\d)\d\d)[:-](\d\d)[:-](\d\d)[ T](\d\d:\d\d:\d\d)", time):
            zone = offset if re.fullmatch(r"[+-][01]\d:[0-5]\d", offset) else ""
            with suppress(ValueError):
                return datetime.fromisoformat("{}-{}-{}T{}".format(*found.groups()) + zone)
    return None

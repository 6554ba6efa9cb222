"""What phones and scanners make is read, and anything else is refused in a sentence."""

import hashlib
import struct
from datetime import datetime
from io import BytesIO
from pathlib import Path
from random import Random

import pytest
from PIL import Image, ImageCms

from cleanhours.core.errors import UserError
from ingest.domain.media_types import safe_name
from ingest.sources.media import examine
from tests.support.nrcs372.pictures import exif, jpeg, pdf, picture, png, saved

# picture((128, 64)) with exif(offset="-07:00", orientation=6), encoded by pillow-heif.
HEIC = Path(__file__).with_name("turned.heic").read_bytes()
NOISE = Image.frombytes("RGB", (64, 64), Random(1).randbytes(64 * 64 * 3))
CORNERS = {"top left": (1, 1), "top right": (3, 1), "bottom left": (1, 3), "bottom right": (3, 3)}


def preview(content):
    return Image.open(BytesIO(examine(content).preview))


def red_corners(image):
    colours = {
        name: image.getpixel((image.width * x // 4, image.height * y // 4))
        for name, (x, y) in CORNERS.items()
    }
    return [name for name, (red, _, blue) in colours.items() if red > 200 and blue < 60]


@pytest.mark.parametrize(
    ("content", "media_type"),
    [
        pytest.param(jpeg(), "image/jpeg", id="jpeg"),
        pytest.param(jpeg() + b"\0\0\0\x18ftypmp42 a motion photo's film", "image/jpeg", id="trailer"),
        pytest.param(saved(picture(), "MPO", save_all=True, append_images=[NOISE]), "image/jpeg", id="mpo"),
        pytest.param(saved(picture(), "JPEG", progressive=True), "image/jpeg", id="progressive"),
        pytest.param(saved(picture().convert("CMYK"), "JPEG"), "image/jpeg", id="cmyk"),
        pytest.param(saved(picture(), "JPEG", exif=b"Exif\0\0rubbish"), "image/jpeg", id="bad exif"),
        pytest.param(saved(picture(), "JPEG", icc_profile=b"rubbish"), "image/jpeg", id="bad profile"),
        pytest.param(png(), "image/png", id="png"),
        pytest.param(saved(picture().convert("P"), "PNG"), "image/png", id="palette"),
    ],
)
def test_a_photograph_is_kept_exactly_and_previewed_in_its_colours(content, media_type):
    media = examine(content)
    assert (media.media_type, media.content) == (media_type, content)
    assert media.sha256 == hashlib.sha256(content).hexdigest()
    assert red_corners(preview(content)) == ["top left"]


@pytest.mark.parametrize("form", ["JPEG", "PNG"])
@pytest.mark.parametrize(
    ("orientation", "size", "corner"),
    [
        (2, (64, 32), "top right"),
        (3, (64, 32), "bottom right"),
        (6, (32, 64), "top right"),
        (8, (32, 64), "bottom left"),
    ],
)
def test_a_preview_is_upright(form, orientation, size, corner):
    shown = preview(saved(picture(), form, exif=exif(orientation=orientation)))
    assert (shown.size, red_corners(shown)) == (size, [corner])


def test_a_heic_is_turned_once_and_keeps_its_time():
    media, shown = examine(HEIC), preview(HEIC)
    assert (media.media_type, media.taken.isoformat()) == ("image/heic", "2023-11-02T09:30:15-07:00")
    assert (shown.size, red_corners(shown)) == ((64, 128), ["top right"])


def test_a_preview_has_no_metadata():
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    for more in ({}, {"icc_profile": profile}):
        content = saved(picture(), "JPEG", exif=exif(), comment="At the farm", xmp=b"<place/>", **more)
        assert [marker for marker, _ in preview(content).applist] == ["APP0"]


def test_48_megapixels_become_1400_px():
    assert preview(saved(Image.new("L", (8000, 6000)), "JPEG")).size == (1400, 1050)


@pytest.mark.parametrize(
    ("image", "level"),
    [
        (Image.new("I;16", (8, 8), 0x8000), 128),
        (Image.new("RGBA", (8, 8), (0, 0, 0, 0)), 255),
        (Image.new("LA", (8, 8), (0, 128)), 127),
        (Image.new("1", (3000, 1), 1), 255),
    ],
)
def test_depth_and_transparency_come_out_as_they_look(image, level):
    assert preview(saved(image, "PNG")).getpixel((0, 0)) == pytest.approx((level,) * 3, abs=2)


@pytest.mark.parametrize(
    ("tags", "taken"),
    [
        ({}, "2023-11-02T09:30:15"),
        ({"offset": "+05:30"}, "2023-11-02T09:30:15+05:30"),
        ({"offset": "   :  "}, "2023-11-02T09:30:15"),
        ({"taken": None}, None),  # It does have the time at which it was saved.
        ({"taken": "0000:00:00 00:00:00"}, None),
        ({"taken": "2023:02:30 09:30:15"}, None),
    ],
)
def test_only_the_cameras_own_time_counts(tags, taken):
    assert examine(jpeg(**tags)).taken == (taken and datetime.fromisoformat(taken))


def test_a_pdf_has_no_preview_or_time():
    media = examine(pdf())
    assert (media.media_type, media.preview, media.taken) == ("application/pdf", None, None)


def with_stated_size(content, width, height):
    start = content.index(b"\xff\xc0") + 5
    return content[:start] + struct.pack(">HH", height, width) + content[start + 4 :]


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: b"", "empty"),
        (lambda: b"<svg/>", "not a JPEG, PNG, HEIC or PDF"),
        (lambda: saved(picture(), "GIF"), "not a JPEG, PNG, HEIC or PDF"),
        (lambda: saved(NOISE, "JPEG")[:-500], "JPEG file is damaged or cut short"),
        (lambda: png()[:-14], "PNG file is damaged or cut short"),
        (lambda: HEIC[:-20], "HEIC file is damaged or cut short"),
        (lambda: pdf()[:-30], "PDF file is damaged or cut short"),
        (lambda: b"%PDF-1.7\nwords\n%%EOF", "PDF file is damaged"),
        (lambda: pdf(user_password="secret", algorithm="AES-128"), "encrypted"),
        (lambda: pdf(user_password="", owner_password="secret"), "encrypted"),
        (lambda: pdf(pages=0), "0 pages"),
        (lambda: with_stated_size(jpeg(), 10_000, 7001), "10,000 by 7,001 pixels"),
        (lambda: jpeg().ljust(25_000_001), "25 MB at most"),
    ],
)
def test_a_refusal_gives_its_cause(make, words):
    with pytest.raises(UserError, match=words):
        examine(make())


@pytest.mark.parametrize(
    ("given", "kept"),
    [
        ("IMG_1.HEIC", "IMG_1.jpg"),
        ("C:\\fakepath\\motor año.jpeg", "motor año.jpg"),
        ('../a"\r\nb\u202e.html', "a b .html.jpg"),
        ("..", "file.jpg"),
    ],
)
def test_a_name_ends_as_the_content_says(given, kept):
    assert safe_name(given, "image/jpeg") == kept

"""Files as cameras and scanners make them. Each picture is red at its top left, and blue elsewhere."""

from io import BytesIO

from PIL import ExifTags, Image
from pypdf import PdfWriter

TAKEN = "2023:11:02 09:30:15"


def picture(size=(64, 32)):
    image = Image.new("RGB", size, "blue")
    image.paste("red", (0, 0, size[0] // 2, size[1] // 2))
    return image


def exif(taken=TAKEN, offset=None, orientation=1):
    tags, tag = Image.Exif(), ExifTags.Base
    tags.update({tag.Orientation: orientation, tag.Make: "Camera maker", tag.DateTime: "2024:06:06 06:06:06"})
    given = {tag.DateTimeOriginal: taken, tag.OffsetTimeOriginal: offset}
    tags[ExifTags.IFD.Exif] = {name: value for name, value in given.items() if value}
    return tags


def saved(image, form, **options):
    file = BytesIO()
    image.save(file, form, **options)
    return file.getvalue()


def jpeg(size=(64, 32), **tags):
    return saved(picture(size), "JPEG", exif=exif(**tags))


def png(size=(64, 32)):
    return saved(picture(size), "PNG")


def pdf(pages=1, **encryption):
    writer, file = PdfWriter(), BytesIO()
    for _ in range(pages):
        writer.add_blank_page(612, 792)
    if encryption:
        writer.encrypt(**encryption)
    writer.write(file)
    return file.getvalue()

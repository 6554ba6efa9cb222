"""The zip file: written as a stream, and read within limits. Nothing is ever extracted."""

import json
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from hashlib import sha256
from pathlib import Path
from typing import IO

from cryptography.exceptions import InvalidSignature

from cleanhours.core.errors import UserError
from cleanhours.protocol.keys import PrivateKey, parse_public_key
from ingest.audit.layout import (
    ATTACHED_FILES,
    ENTRY_FILES,
    FORMAT,
    MAKERS_FILES,
    MANIFEST,
    SIGNATURE,
    SIGNED_PREFIX,
    BundleManifest,
)

MAX_FILES = 500  # Attachments aside.
MAX_ATTACHMENTS = 100_000  # Of projects, and as many of entries and of makers' documents.
MAX_UNPACKED_BYTES = 50 * 10**9
MAX_RATIO = 200  # Unpacked to packed, beyond SMALL_BYTES.
SMALL_BYTES = 20 * 10**6
MAX_WHOLE_BYTES = 200 * 10**6  # Of a file that is read at once.
MAX_LINE_BYTES = 10**6
MAX_PROSE_LINE_BYTES = 20 * 10**6  # Of projects and changes: an amendment can carry 200 reasons.

ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError)

_ENCRYPTED_FLAG = 1


class UnreadableBundleError(UserError):
    def __init__(self, why: str) -> None:
        super().__init__(f"The bundle cannot be checked: {why}. Ask for it again.")


class BundleWriter:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self.digests: dict[str, str] = {}
        self._archive = archive

    def add(self, name: str, content: bytes) -> None:
        self._write(name, [content])

    def add_lines(self, name: str, lines: Iterable[str]) -> None:
        self._write(name, (f"{line}\n".encode() for line in lines))

    def add_attachment(self, name: str, content: bytes) -> None:
        """Photographs and PDFs are compressed already."""
        self._archive.writestr(name, content, zipfile.ZIP_STORED)

    def add_unlisted(self, name: str, content: bytes) -> None:
        """Another file lists its hash."""
        self._archive.writestr(name, content)

    def sign(self, manifest: BundleManifest, key: PrivateKey) -> None:
        content = manifest.model_dump_json(indent=2).encode()
        self._archive.writestr(MANIFEST, content)
        self._archive.writestr(SIGNATURE, key.sign(SIGNED_PREFIX + content))

    def _write(self, name: str, chunks: Iterable[bytes]) -> None:
        digest = sha256()
        with self._archive.open(name, "w", force_zip64=True) as file:
            for chunk in chunks:
                digest.update(chunk)
                file.write(chunk)
        self.digests[name] = digest.hexdigest()


class Bundle:
    def __init__(self, archive: zipfile.ZipFile, path: Path) -> None:
        self._archive = archive
        entries = archive.infolist()
        self.names = {entry.filename for entry in entries if not entry.filename.endswith("/")}
        self.attachments = {name for name in self.names if name.startswith(ATTACHED_FILES)}
        self.entry_files = {name for name in self.names if name.startswith(ENTRY_FILES)}
        self.makers_files = {name for name in self.names if name.startswith(MAKERS_FILES)}
        # An archiver adds an entry for each project's folder.
        if (
            sum(
                not entry.filename.startswith((ATTACHED_FILES, ENTRY_FILES, MAKERS_FILES))
                for entry in entries
            )
            > MAX_FILES
        ):
            raise UnreadableBundleError(f"it holds more than {MAX_FILES} files")
        if max(map(len, (self.attachments, self.entry_files, self.makers_files))) > MAX_ATTACHMENTS:
            raise UnreadableBundleError(f"it holds more than {MAX_ATTACHMENTS:,} attachments")
        if len({entry.filename for entry in entries}) < len(entries):
            raise UnreadableBundleError("it holds two files of one name")
        if any(
            entry.flag_bits & _ENCRYPTED_FLAG
            or entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
            for entry in entries
        ):
            raise UnreadableBundleError("it is encrypted, or packed in a way that cleanhours does not use")
        # zipfile gives no more of a file than its stated size.
        limit_bytes = min(MAX_UNPACKED_BYTES, SMALL_BYTES + MAX_RATIO * path.stat().st_size)
        if sum(entry.file_size for entry in entries) > limit_bytes:
            raise UnreadableBundleError(f"it unpacks to more than {limit_bytes // 10**6:,} MB")
        self._digests: dict[str, str] = {}
        self._manifest_bytes = self.read(MANIFEST, MAX_LINE_BYTES)
        if (stated := json.loads(self._manifest_bytes)["format"]) not in range(1, FORMAT + 1):
            raise UserError(f"The bundle has format {int(stated)}, not {FORMAT}. Upgrade cleanhours.")
        self.manifest = BundleManifest.model_validate_json(self._manifest_bytes)

    def is_signed_by(self, public_key: str) -> bool:
        signature = self.read(SIGNATURE, MAX_LINE_BYTES)
        try:
            parse_public_key(public_key).verify(signature, SIGNED_PREFIX + self._manifest_bytes)
        except InvalidSignature:
            return False
        return True

    def digest(self, name: str) -> str:
        if name not in self._digests:
            digest = sha256()
            with self._open(name) as file:
                while chunk := file.read(MAX_LINE_BYTES):
                    digest.update(chunk)
            self._digests[name] = digest.hexdigest()
        return self._digests[name]

    def read(self, name: str, limit_bytes: int = MAX_WHOLE_BYTES) -> bytes:
        with self._open(name) as file:
            if len(content := file.read(limit_bytes + 1)) > limit_bytes:
                raise UnreadableBundleError(f"{name} is over the limit of {limit_bytes // 10**6} MB")
        return content

    def lines(self, name: str, limit_bytes: int = MAX_LINE_BYTES) -> Iterator[bytes]:
        with self._open(name) as file:
            while line := file.readline(limit_bytes + 1):
                if len(line) > limit_bytes:
                    raise UnreadableBundleError(
                        f"a line of {name} is over the limit of {limit_bytes // 10**6} MB"
                    )
                yield line

    def _open(self, name: str) -> IO[bytes]:
        if name not in self.names:
            raise UnreadableBundleError(f"it has no {name}")
        return self._archive.open(name)

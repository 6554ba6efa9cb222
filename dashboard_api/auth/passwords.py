"""Passwords, hashed with Argon2id at argon2-cffi's defaults (RFC 9106, 64 MiB)."""

import threading
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager

from argon2 import PasswordHasher
from argon2.exceptions import InvalidHashError, VerificationError

from cleanhours.core.errors import UserError
from dashboard_api.auth.attempts import too_many

MIN_LENGTH = 12
MAX_LENGTH = 256
MIN_DIFFERENT_CHARACTERS = 5
MAX_HASHING = 2  # Bounds the memory.
MAX_ADMITTED = 10  # Bounds the threads that wait, which every other page needs too.

_hasher = PasswordHasher()
_hashing = threading.Semaphore(MAX_HASHING)
_admitted = threading.Semaphore(MAX_ADMITTED)


def hash_new(password: str, name: str) -> str:
    """Raises UserError if it is too weak."""
    if not MIN_LENGTH <= len(password) <= MAX_LENGTH:
        raise UserError(
            f"A password needs {MIN_LENGTH} to {MAX_LENGTH} characters. A few unrelated words do well."
        )
    if len(set(password)) < MIN_DIFFERENT_CHARACTERS or password.casefold() == name.casefold():
        raise UserError("That password is too easy to guess. A few unrelated words do well.")
    with _hashing_slot():
        return _hasher.hash(_encoded(password))


def matches(password: str, stored_hash: str | None) -> bool:
    with _hashing_slot():
        if stored_hash is None:
            _hasher.hash(_encoded(password))  # The same work, or the time would tell which names exist.
            return False
        try:
            return _hasher.verify(stored_hash, _encoded(password))
        except (VerificationError, InvalidHashError):
            return False


def _encoded(password: str) -> bytes:
    # Keyboards differ in how they compose an accented letter.
    return unicodedata.normalize("NFKC", password).encode(errors="surrogatepass")


@contextmanager
def _hashing_slot() -> Iterator[None]:
    if not _admitted.acquire(blocking=False):
        raise too_many("Many people are signing in at once. Try again in a few seconds.", wait_s=5)
    try:
        with _hashing:
            yield
    finally:
        _admitted.release()

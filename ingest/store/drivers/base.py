"""What `Database` needs of SQLite and of PostgreSQL."""

from contextlib import AbstractContextManager
from typing import Protocol

from sqlalchemy import Connection, exc

from cleanhours.core.errors import UserError

LOCK_TIMEOUT_S = 60
PROBE_TIMEOUT_S = 5


class StoreUnavailableError(UserError):
    """The disk, the file or the database server has failed. Trying again later may help.

    Nothing of the transaction was stored, unless the connection broke during the commit: then all or nothing.
    """


class Driver(Protocol):
    label: str  # Names the database to a person. It never holds a password.
    remedy: str  # What to check when it is unavailable.

    def transaction(self, writes: bool) -> AbstractContextManager[Connection]:
        """Committed when the block ends. One that writes is the only one, in any process."""

    def raised(self, error: exc.DBAPIError) -> bool: ...

    def finish_migration(self, connection: Connection) -> None: ...

    def is_writable(self) -> bool: ...

    def size_bytes(self) -> int: ...

    def close(self) -> None: ...

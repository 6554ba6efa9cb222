"""Opens the database, brings it up to date, and hands out transactions."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Self

from sqlalchemy import URL, Connection, exc, inspect, select, text

from cleanhours.core.errors import UserError
from cleanhours.core.home import make_home
from cleanhours.core.ids import random_id
from ingest.store import tables
from ingest.store.drivers import location
from ingest.store.drivers.base import LOCK_TIMEOUT_S as LOCK_TIMEOUT_S
from ingest.store.drivers.base import PROBE_TIMEOUT_S as PROBE_TIMEOUT_S
from ingest.store.drivers.base import Driver
from ingest.store.drivers.base import StoreUnavailableError as StoreUnavailableError
from ingest.store.drivers.location import CONFIGURED, GivenUrl
from ingest.store.drivers.location import DATABASE_NAME as DATABASE_NAME
from ingest.store.drivers.sqlite import Sqlite
from ingest.store.drivers.sqlite_copy import ReadOnlySqlite, is_read_only
from ingest.store.locks import require_whole, shared_use

SCHEMA_REVISION = "0009"
KEY_FACT = "server_key"  # The public key of the server that a PostgreSQL database belongs to.
FIRST_EPOCH_FACT = "first_epoch"  # Kept by a restore, which starts another. It tells databases apart.

_MIGRATIONS = Path(__file__).with_name("migrations")
_SQLSTATE_TOO_LARGE = "54"
_SQLSTATES_UNAVAILABLE = ("25006", "25P03", "42501", "3F000", "XX")  # Read-only, silent, no right, damaged.


def require_database(home: Path, url: GivenUrl = CONFIGURED) -> None:
    """For commands to which a new, empty database would be a wrong answer."""
    require_whole(home)
    server = location.choose(home, url)
    if server is None and not location.has_sqlite_file(home):
        if location.has_key(home):
            raise location.refuse_lost(home, None)
        raise UserError(f"There is no database in {home}. Set CLEANHOURS_HOME to the server's folder.")
    if server is not None:
        with Store(open_postgres(server)) as store, store.read() as connection:
            if revision_of(connection) is None:
                raise UserError(
                    f"There is no database of cleanhours in {store.label}. Correct {location.URL_VARIABLE}, "
                    "or run 'cleanhours restore FILE'."
                )


def is_unavailable(error: BaseException) -> bool:
    """Whether the store has failed, rather than the statement."""
    if not isinstance(error, exc.DBAPIError) or _sqlstate(error).startswith(_SQLSTATE_TOO_LARGE):
        return False
    return (
        type(error) in (exc.OperationalError, exc.DatabaseError)
        or error.connection_invalidated
        or _sqlstate(error).startswith(_SQLSTATES_UNAVAILABLE)
    )


def open_postgres(url: URL, has_sole_use: bool = False) -> Driver:
    from ingest.store.drivers.postgres import Postgres  # Slow to import.

    return Postgres(url, has_sole_use)


class Store:
    """Transactions on a database as it is found. All but backup, restore and the move use `Database`."""

    def __init__(self, driver: Driver) -> None:
        self.label = driver.label
        self._driver = driver
        self._open = ExitStack()
        self._open.callback(driver.close)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._open.close()

    def is_writable(self) -> bool:
        """Commits a write that changes nothing. Only a real one finds a full or read-only disk."""
        return self._driver.is_writable()

    def size_bytes(self) -> int:
        with self._explaining():
            return self._driver.size_bytes()

    @contextmanager
    def read(self) -> Iterator[Connection]:
        """Sees one consistent state."""
        with self._explaining(), self._driver.transaction(writes=False) as connection:
            yield connection

    @contextmanager
    def write(self, actor: str | None = None) -> Iterator[Connection]:
        """All or nothing, one writer at a time, and on disk when the block ends.

        Changes are logged in the name of `actor`; with none, of whoever runs the command.
        To go on after a statement that may fail, put it in a savepoint.
        """
        with self._explaining(), self._driver.transaction(writes=True) as connection:
            yield connection.execution_options(actor=actor)

    def migrate(self, connection: Connection, revision: str = SCHEMA_REVISION) -> None:
        from alembic import command  # Slow to import, and seldom needed.
        from alembic.config import Config

        found = revision_of(connection)
        if found is not None and found > SCHEMA_REVISION:
            raise UserError(f"{self.label} has format {found}, from a later release. Upgrade cleanhours.")
        config = Config(attributes={"connection": connection})
        config.set_main_option("script_location", str(_MIGRATIONS).replace("%", "%%"))
        command.upgrade(config, revision)
        self._driver.finish_migration(connection)

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except exc.DBAPIError as error:
            if not self._driver.raised(error):
                raise  # While copying, the other store's.
            cause = str(error.orig).partition("\n")[0].rstrip(".")
            if _sqlstate(error).startswith(_SQLSTATE_TOO_LARGE):
                raise UserError("A name or a text is too long for the database. Shorten it.") from error
            if not is_unavailable(error):
                raise
            raise StoreUnavailableError(
                f"Cannot use the database {self.label}: {cause}. {self._driver.remedy}"
            ) from error


class Database(Store):
    def __init__(
        self, home: Path, has_sole_use: bool = False, *, url: GivenUrl = CONFIGURED, may_be_lost: bool = False
    ) -> None:
        """On PostgreSQL at `url`, which is CLEANHOURS_DATABASE_URL unless given. None means SQLite.

        While it is open, no restore or rebuild starts. Those pass `has_sole_use`.
        A home that has a key and no database gets an empty one only if it `may_be_lost`.
        A read-only home is read as it stood when it was opened.
        """
        self.url = location.choose(home, url)
        self.home = make_home(home)
        self.path = home / DATABASE_NAME  # On PostgreSQL, not in use.
        is_home = url is not location.SCRATCH
        with ExitStack() as stack:  # The home stays locked until the database is closed.
            if not has_sole_use:
                stack.enter_context(shared_use(home))
            must_exist = is_home and not may_be_lost and location.has_key(home)
            driver = self._new_driver(has_sole_use, must_exist)
            super().__init__(driver)
            stack.push(self._open)
            self._bring_up_to_date(must_exist, may_be_lost)
            if isinstance(driver, ReadOnlySqlite):
                driver.seal()
            elif is_home:
                location.make_key(home)
            self._open = stack.pop_all()

    @classmethod
    def scratch(cls, folder: Path) -> Self:
        """SQLite in a folder of its own, whatever is configured."""
        return cls(folder, url=location.SCRATCH)

    @property
    def is_sqlite(self) -> bool:
        return self.url is None

    def _new_driver(self, has_sole_use: bool, must_exist: bool) -> Driver:
        if self.url:
            return open_postgres(self.url, has_sole_use)
        # Before SQLite sees it: beside an empty file, it would delete what is left of the write-ahead log.
        if must_exist and not location.has_sqlite_file(self.home):
            raise location.refuse_lost(self.home, None)
        return (
            ReadOnlySqlite(self.path) if is_read_only(self.path) and not has_sole_use else Sqlite(self.path)
        )

    def _bring_up_to_date(self, must_exist: bool, may_be_lost: bool) -> None:
        was_marked = location.is_marked(self.home)  # First: a mark follows the commit that it tells of.
        with self.read() as connection:
            if self.url and was_marked and not may_be_lost and revision_of(connection) is None:
                raise location.refuse_empty(self.home, self.url)
            is_ready = self._is_ready(connection)
        if not is_ready:
            with self.write() as connection:
                if must_exist and revision_of(connection) is None:  # Here, another first start has ended.
                    raise location.refuse_lost(self.home, self.url)
                if not self._is_ready(connection):
                    self._prepare(connection)
        if self.url:
            location.mark(self.home, self.url)

    def _is_ready(self, connection: Connection) -> bool:
        revision = revision_of(connection)
        if self.url is None or revision is None:
            return revision == SCHEMA_REVISION
        owner = get_fact(connection, KEY_FACT)
        if owner is not None:
            location.require_key(self.home, self.url, owner)
        return revision == SCHEMA_REVISION and owner is not None

    def _prepare(self, connection: Connection) -> None:
        self.migrate(connection)
        if get_fact(connection, "epoch") is None:
            set_fact(connection, "epoch", random_id())
        if self.url:
            set_fact(connection, KEY_FACT, location.public_key(self.home))


def get_fact(connection: Connection, name: str) -> str | None:
    value: str | None = connection.scalar(select(tables.facts.c.value).where(tables.facts.c.name == name))
    return value


def first_epoch(connection: Connection) -> str | None:
    return get_fact(connection, FIRST_EPOCH_FACT) or get_fact(connection, "epoch")


def set_fact(connection: Connection, name: str, value: str) -> None:
    connection.execute(tables.facts.delete().where(tables.facts.c.name == name))
    connection.execute(tables.facts.insert().values(name=name, value=value))


def revision_of(connection: Connection) -> str | None:
    if not inspect(connection).has_table("alembic_version"):
        return None
    revision: str | None = connection.scalar(text("SELECT version_num FROM alembic_version"))
    return revision


def _sqlstate(error: exc.DBAPIError) -> str:
    return getattr(error.orig, "sqlstate", None) or ""

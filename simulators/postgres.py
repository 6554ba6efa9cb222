"""A throwaway PostgreSQL server on loopback, for the tests and the benchmarks. POSIX only."""

import os
import pwd
import secrets
import shutil
import signal
import subprocess
from pathlib import Path
from typing import Any

import psycopg
from psycopg import sql

from cleanhours.core.errors import UserError
from simulators.services import LOOPBACK, START_TIMEOUT_S, _Server

USER = "cleanhours"


class PostgresServer(_Server):
    """Its databases sort text as English does, like most that are in use. Without `durable`, no fsync."""

    _program = "postgres"
    _listening_log_text = "ready to accept connections"
    _stop_signal = signal.SIGINT  # SIGTERM would wait for the clients.
    # On SIGQUIT the server ends its sessions, which have process groups of their own.
    _watcher_script = "ulimit -c 0; read line; kill -s QUIT 0"

    def __init__(self, folder: Path, *, durable: bool = True) -> None:
        super().__init__(folder)
        self._program = _find_program() or self._program
        self._durable = durable
        self.password = secrets.token_hex(12)

    @staticmethod
    def installed() -> bool:
        return _find_program() is not None

    @property
    def url(self) -> str:
        """Of a database that is empty at first."""
        return self.url_of("postgres")

    def url_of(self, database: str) -> str:
        return f"postgresql://{USER}:{self.password}@{LOOPBACK}:{self.port}/{database}"

    def new_database(self, template: str = "template0") -> str:
        """Returns its URL."""
        name = f"db_{secrets.token_hex(6)}"
        with psycopg.connect(self.url, autocommit=True) as connection:
            statement = sql.SQL("CREATE DATABASE {} TEMPLATE {} STRATEGY FILE_COPY")
            connection.execute(statement.format(sql.Identifier(name), sql.Identifier(template)))
        return self.url_of(name)

    def kill(self) -> None:
        self._end_with(signal.SIGQUIT)  # Saves nothing, but unlike SIGKILL leaves no session behind.
        super().kill()

    def _configure(self) -> list[str]:
        settings = {"listen_addresses": LOOPBACK, "port": self.port, "unix_socket_directories": ""}
        if not self._durable:
            settings |= {"fsync": "off", "full_page_writes": "off"}
        return [f"--{name}={value}" for name, value in settings.items()]

    def _spawn(self, log_descriptor: int) -> subprocess.Popen[bytes]:
        data = self.folder / "data"
        data.mkdir(0o700, exist_ok=True)
        descriptor = os.open(data, os.O_RDONLY)
        try:
            options: dict[str, Any] = {
                "cwd": "/",
                "env": {"PATH": os.defpath},  # PG* variables could point it at someone's real data.
                "stdout": log_descriptor,
                "stderr": log_descriptor,
            }
            path = str(data)
            if os.geteuid() == 0:  # PostgreSQL refuses to run as root.
                nobody = pwd.getpwnam("nobody")
                os.chown(data, nobody.pw_uid, nobody.pw_gid)
                options |= {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}
                # Root's temporary folders are closed to others, so it is handed its own folder open.
                options["pass_fds"], path = [descriptor], f"/proc/self/fd/{descriptor}"
            self._create_once(data, path, options)
            command = [self._program, "-D", path, *self._configure()]
            return self._spawn_watched(command, log_descriptor, **options)
        finally:
            os.close(descriptor)

    def _create_once(self, data: Path, path: str, options: dict[str, Any]) -> None:
        password_file = self.folder / "password"
        if password_file.exists():
            self.password = password_file.read_text()
            return
        initdb = [str(Path(self._program).with_name("initdb")), "-D", path, "-U", USER, "--no-sync"]
        locale = ["--encoding=UTF8", "--locale=C", "--locale-provider=icu", "--icu-locale=en-US"]
        # An MD5 secret, because SCRAM's key stretching would slow every connection.
        set_password = [self._program, "--single", "-F", "-D", path, "--password_encryption=md5", "postgres"]
        steps = (([*initdb, *locale], ""), (set_password, f"ALTER ROLE {USER} PASSWORD '{self.password}'\n"))
        for command, typed in steps:
            if subprocess.run(command, input=typed.encode(), timeout=START_TIMEOUT_S, **options).returncode:
                raise UserError(f"PostgreSQL could not make its data folder. See {self.log_path}.")
        (data / "pg_hba.conf").write_text(f"host all all {LOOPBACK}/32 md5\n")
        password_file.touch(0o600)
        password_file.write_text(self.password)


def _find_program() -> str | None:
    debian = Path("/usr/lib/postgresql").glob("*/bin/postgres")
    newest = max(debian, key=lambda path: float(path.parts[-3]), default=None)
    return str(newest) if newest else shutil.which("postgres")

"""Gives each home that would use SQLite a PostgreSQL database of its own, as if its URL had been set."""

import os
from hashlib import sha256

SERVER_VARIABLE = "TESTS_POSTGRESQL_URL"
PREFIX = "home_"


def redirect(location):
    resolve = location.resolve

    def resolve_to_postgresql(home, given):
        url, server = resolve(home, given), os.environ.get(SERVER_VARIABLE)
        if url or not server or given is location.SCRATCH:
            return url
        return _database_of(home, server, location)

    location.resolve = resolve_to_postgresql


def _database_of(home, server, location):
    import psycopg

    mark = home / location.MARK_NAME
    marked = location.parse(mark.read_text().strip()) if location.is_marked(home) else None
    name = PREFIX + sha256(os.fsencode(os.path.realpath(home))).hexdigest()[:24]
    url = location.parse(server).set(database=name)
    if marked and (marked.database == name or marked.query):  # The latter is what a restore set aside.
        return url.set(database=marked.database, query=marked.query)
    with psycopg.connect(server, autocommit=True) as admin:
        admin.execute("SELECT pg_advisory_lock(1)")
        if not admin.execute("SELECT 1 FROM pg_database WHERE datname = %s", [name]).fetchone():
            template = marked.database if marked else "template0"  # A copied home has a copied database.
            admin.execute(f"CREATE DATABASE {name} TEMPLATE {template} STRATEGY FILE_COPY")
    if marked:
        mark.write_text(f"{location.label_of(url)}\n")
    elif os.path.isfile(home / location.DATABASE_NAME):  # noqa: PTH113 (The home may be unreadable.)
        from ingest.recovery.moving import move_to_postgresql

        move_to_postgresql(home, url)
    return url

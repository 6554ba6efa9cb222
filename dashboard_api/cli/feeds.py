"""`cleanhours feeds`: makers' telematics servers."""

import getpass
import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from enum import StrEnum
from typing import Annotated

import typer

from cleanhours.core.console import printable
from cleanhours.core.errors import BusyError, ConflictError, NotFoundError, UserError
from cleanhours.core.messages import Option
from cleanhours.core.time import now_ms
from dashboard_api.home import open_home
from ingest.feeds import store
from ingest.feeds.makers import PRESETS, SignIn
from ingest.feeds.outcome import PollOutcome, counted
from ingest.feeds.settings import (
    USUAL_EVERY_MINUTES,
    USUAL_HISTORY_DAYS,
    GivenSettings,
    SettingError,
    complete,
)
from ingest.reports.text import text_table
from ingest.store.telematics.assets import IS_UNMATCHED, list_assets

SECRET_VARIABLE = "CLEANHOURS_FEED_SECRET"
CLIENT_SECRET_VARIABLE = "CLEANHOURS_FEED_CLIENT_SECRET"

_NO_FEED = "There is no feed yet. Add one with 'cleanhours feeds add'."
_PATIENCE_S = 60  # For a poll that serve has under way.

app = typer.Typer(help="Take in hours from makers' telematics, by ISO 15143-3.", no_args_is_help=True)


class Listing(StrEnum):
    TABLE = "table"
    JSON = "json"


_Name = Annotated[str, typer.Argument(help="Your name for the feed.")]
_Format = Annotated[Listing, typer.Option("--format", case_sensitive=False)]
_Url = Annotated[str | None, typer.Option(help="The first page's URL: https, or http on loopback.")]
_Auth = Annotated[SignIn | None, typer.Option(case_sensitive=False, help="The way to sign in.")]
_Maker = Annotated[
    str | None, typer.Option(help=f"A preset: {', '.join(PRESETS)}. [default: told by the URL's host]")
]
_User = Annotated[str | None, typer.Option(help="For basic and password.")]
_ClientId = Annotated[str | None, typer.Option(help="For client, and where password or refresh need it.")]
_TokenUrl = Annotated[str | None, typer.Option(help="For client, password and refresh.")]
_Scope = Annotated[str | None, typer.Option(help="The OAuth scope, if the maker names one.")]
_Accept = Annotated[str | None, typer.Option(help="The Accept header.")]
_Every = Annotated[int | None, typer.Option(help=f"How often serve polls. At first, {USUAL_EVERY_MINUTES}.")]
_History = Annotated[
    int | None, typer.Option(help=f"How far back to read; 0 for never. At first, {USUAL_HISTORY_DAYS}.")
]
_PROMPTS = {SignIn.BEARER: "Token", SignIn.CLIENT: "Client secret", SignIn.REFRESH: "Refresh token"}


@app.command()
def add(
    name: _Name,
    url: _Url = None,
    auth: _Auth = None,
    maker: _Maker = None,
    user: _User = None,
    client_id: _ClientId = None,
    token_url: _TokenUrl = None,
    scope: _Scope = None,
    accept: _Accept = None,
    every_minutes: _Every = None,
    history_days: _History = None,
) -> None:
    """Add a feed. Its secret comes from CLEANHOURS_FEED_SECRET, or a prompt.

    If a password or refresh token needs the client's secret too, set CLEANHOURS_FEED_CLIENT_SECRET.
    """
    given = GivenSettings(
        maker, url, auth, user, client_id, token_url, scope, accept, every_minutes, history_days
    )
    with _naming_options():
        secret = _secret(complete(given).auth)
        with open_home() as home, home.write() as connection:
            feed = store.add_feed(
                connection, home.home, name, given, secret, os.environ.get(CLIENT_SECRET_VARIABLE)
            )
    preset = f", with the preset for {feed.settings.preset.label}" if feed.settings.maker else ""
    print(f"Feed '{feed.name}' is added{preset}. The server polls it, and so does 'cleanhours feeds poll'.")


@app.command()
def change(
    name: _Name,
    url: _Url = None,
    auth: _Auth = None,
    maker: _Maker = None,
    user: _User = None,
    client_id: _ClientId = None,
    token_url: _TokenUrl = None,
    scope: _Scope = None,
    accept: _Accept = None,
    every_minutes: _Every = None,
    history_days: _History = None,
    new_secret: Annotated[
        bool, typer.Option("--new-secret", help=f"Replace the secret, from {SECRET_VARIABLE} or a prompt.")
    ] = False,
) -> None:
    """Change the settings that are given. An empty value leaves one to the preset."""
    given = GivenSettings(
        maker, url, auth, user, client_id, token_url, scope, accept, every_minutes, history_days
    )
    if given == GivenSettings() and not new_secret:
        raise UserError("Give a setting to change, or --new-secret.")
    with _naming_options(secret="--new-secret"), open_home() as home:
        with home.read() as connection:
            settings = complete(given, store.load_feed(connection, name).settings)
        # Only when asked: one that is still in the environment may have been rotated since.
        secrets = (_secret(settings.auth), os.environ.get(CLIENT_SECRET_VARIABLE)) if new_secret else ()
        with home.write() as connection:
            store.change_feed(connection, home.home, name, given, *secrets)
    print(
        f"Feed '{name}' is changed" + (", with a new secret." if new_secret else ". Its secret is as before.")
    )


@app.command()
def remove(name: _Name) -> None:
    """Remove a feed and its secret. What it has brought stays, and still counts."""
    with open_home() as home, home.write() as connection:
        store.remove_feed(connection, name, now_ms())
    print(f"Feed '{name}' is removed. What it has brought stays.")


@app.command("list")
def list_all(form: _Format = Listing.TABLE) -> None:
    """Show each feed and its state."""
    from dashboard_api.services.feeds import feed_views

    with open_home() as home:
        views = feed_views(home)
    if form is Listing.JSON:
        print(json.dumps([view.model_dump(mode="json") for view in views], indent=2))
        return
    for view in views:
        due = f"at {view.next_poll:%Y-%m-%d %H:%M} UTC" if view.next_poll else "now"
        lines = [f"{view.url} ({view.auth})", view.text, *view.warnings, f"Its next poll is due {due}."]
        print(f"{view.name}: {view.state}", *map(printable, lines), sep="\n  ")
    if not views:
        print(_NO_FEED)


@app.command("test")
def try_one(name: _Name) -> None:
    """Sign in and read the first page, and store nothing of it."""
    from ingest.feeds.poll import try_feed  # Slow to import.

    with open_home() as home:
        outcome = try_feed(home, name)
    _tell(outcome)
    raise typer.Exit(int(outcome.failed))


@app.command()
def poll(name: Annotated[str | None, typer.Argument(help="[default: every feed]")] = None) -> None:
    """Poll once, now. One feed's failure does not stop the others, and gives exit status 1."""
    from ingest.feeds.poll import poll_feed

    has_failed = False
    with open_home() as home:
        with home.read() as connection:
            feeds = store.list_feeds(connection) if name is None else [store.load_feed(connection, name)]
        for feed in feeds:
            try:
                outcome = poll_feed(home, feed.name, patience_s=_PATIENCE_S)
            except (BusyError, ConflictError, NotFoundError) as error:
                outcome = PollOutcome(feed.name, str(error), failed=True)
            _tell(outcome)
            has_failed |= outcome.failed
    if not feeds:
        print(_NO_FEED)
    raise typer.Exit(int(has_failed))


@app.command()
def unmatched(form: _Format = Listing.TABLE) -> None:
    """List the machines in feeds and exports that are none of ours yet, with their latest hour meter."""
    with open_home() as home, home.read() as connection:
        rows = [
            one.header._asdict() | {"hour_meter": one.hour_meter}
            for one in list_assets(connection, IS_UNMATCHED)
        ]
    if form is Listing.JSON:
        print(json.dumps(rows, indent=2))
    elif rows:
        cells = [[_cell(value) for value in row.values()] for row in rows]
        header = [column.replace("_", " ") for column in rows[0]]
        print(text_table("Unmatched machines", header, cells, len(header) - 1))
        print("\nImport machines with these in the column 'pin', or link them on the page /feeds/unmatched.")
    else:
        print("No machine waits to be matched.")


def _cell(value: str | float | None) -> str:
    return f"{value:,.1f}" if isinstance(value, float) else printable(value or "-")


def _tell(outcome: PollOutcome) -> None:
    typer.echo(printable(outcome.message), err=outcome.failed)
    for warning in outcome.warnings:
        typer.echo(printable(f"Warning, feed '{outcome.feed}': {warning}"), err=True)
    if outcome.unmatched:
        print(
            f"  Not matched yet: {counted(outcome.unmatched, 'machine')}. See 'cleanhours feeds unmatched'."
        )


def _secret(auth: SignIn) -> str:
    if secret := os.environ.get(SECRET_VARIABLE):
        return secret
    try:
        secret = getpass.getpass(f"{_PROMPTS.get(auth, 'Password')}: ") if sys.stdin.isatty() else input()
    except (EOFError, OSError):
        secret = ""
    if not secret:
        raise UserError(f"Give the secret in {SECRET_VARIABLE}, or at the prompt.")
    return secret


@contextmanager
def _naming_options(secret: str = SECRET_VARIABLE) -> Iterator[None]:
    try:
        yield
    except SettingError as error:
        others = {"name": "NAME", "secret": secret, "client_secret": CLIENT_SECRET_VARIABLE}
        raise UserError(f"{others.get(error.setting) or Option(error.setting)}: {error}") from None

"""Calls every route as every kind of person, and holds the answers to the table in routes.py."""

import io
import json
import re
import time
import zipfile
from secrets import token_hex

import pytest
from fastapi.routing import iter_route_contexts
from pypdf import PdfReader
from sqlalchemy import func, select

from cleanhours.core.time import now_ms
from dashboard_api.auth import credentials, rules
from ingest.store import tables
from ingest.store.changes import log_changes
from tests.support import ROOT, route_rows, routes
from tests.support.office import app_for
from tests.support.routes import (
    ADMINS,
    ANYONE,
    BY_GATEWAYS,
    FILES,
    HELD,
    LISTING,
    READERS,
    SIGNED_IN,
    WRITERS,
)
from tests.support.world import HIDDEN_FROM, MACHINE, PEOPLE, SITE, SPARE, VISITOR

ROWS = [*routes.ROWS, *(row for module in route_rows.modules() for row in module.ROWS)]
RULES = {rules.anyone, rules.reader, rules.writer, rules.admin}
RULE_OF = {
    ANYONE: rules.anyone,
    SIGNED_IN: rules.reader,
    LISTING: rules.reader,
    READERS: rules.reader,
    WRITERS: rules.writer,
    ADMINS: rules.admin,
}
OUTSIDERS = ("neighbour", "other owner", "other monitor")

every_row = pytest.mark.parametrize("row", ROWS, ids=str)


def routes_of(app):
    """Each (method, path), with the rules that it takes."""
    found = {}
    for route in iter_route_contexts(app.routes):
        dependant = getattr(route, "dependant", None)
        taken = {each.call for each in dependant.dependencies} if dependant else set()
        for method in (route.methods or {"GET"}) - {"HEAD"}:
            assert (method, route.path) not in found
            found[method, route.path] = RULES & taken
    return found


def text_of(response):
    """All that it says, inside a download too."""
    body, text = response.content, response.text
    if body.startswith(b"%PDF"):
        text = " ".join(page.extract_text() for page in PdfReader(io.BytesIO(body)).pages)
    elif body.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(body)) as archive:
            text = " ".join(archive.read(name).decode(errors="replace") for name in archive.namelist())
    return f"{response.headers.multi_items()} {text}"


def refusal(row, who):
    """The status that this person must get, or None if they must get through."""
    if row.admits == ANYONE or who == "admin":
        return None
    if who == "nobody":
        return 401 if row.path.startswith(("/api/", "/events/", "/metrics")) else 303
    if row.admits == ADMINS or (row.admits == WRITERS and "monitor" in who):
        return 403
    if row.admits in (READERS, WRITERS) and who in OUTSIDERS:
        return row.for_neighbour if who == "neighbour" else row.for_outsider
    return None


def test_every_route_has_one_rule_and_a_row():
    routes = routes_of(app_for(None))
    assert set(routes) == {(row.method, row.path) for row in ROWS}
    for row in ROWS:
        assert routes[row.method, row.path] == (set() if row.path in FILES else {RULE_OF[row.admits]}), row


@every_row
def test_the_rightful_get_through_and_others_learn_nothing(world, row):
    for who in ("nobody", *PEOPLE):
        request = row.request(world, who)
        response = world.ask(who, row.method, row.url, **request)
        has_changed, text, refused = world.undo(), text_of(response), refusal(row, who)
        is_sent_to_sign_in = response.headers.get("location", "").startswith("/sign-in")
        if refused is None:
            assert response.status_code in (200, 201, 204, 303), (who, response.text)
            assert not is_sent_to_sign_in or row.path == "/sign-out", who
            assert has_changed == row.changes, who
            if row.path.startswith("/events/"):
                assert response.text.startswith("data: "), who
            if row.admits == LISTING and who not in HIDDEN_FROM:
                assert "Zircon" in text or "Xanadu" in text, who
        else:
            assert (response.status_code, is_sent_to_sign_in) == (refused, refused == 303), (who, text)
            assert not has_changed, who
        # A refusal may repeat what was asked for. The next test holds it to that.
        echoed = repr(request) if refused else ""
        assert [name for name in HIDDEN_FROM.get(who, ()) if name in text and name not in echoed] == [], who


@pytest.mark.parametrize("row", [row for row in ROWS if row.admits in (READERS, WRITERS)], ids=str)
def test_what_is_hidden_looks_like_what_is_not_there(world, row):
    def misspelt(text):
        return text.replace("Zircon", "Zirkon").replace("Xanadu", "Xanado")

    request = row.request(world, "other owner")
    absent = json.loads(misspelt(json.dumps(request)))
    if "id" in absent["params"]:
        absent["params"]["id"] = "999"
    hidden, missing = (world.ask("other owner", row.method, row.url, **each) for each in (request, absent))
    hidden_text, missing_text = (
        re.sub(r"\d{13}-[0-9a-f]{32}", "STAMP", one.text) for one in (hidden, missing)
    )
    assert (hidden.status_code, misspelt(hidden_text)) == (missing.status_code, missing_text)


@pytest.mark.parametrize(
    "row", [row for row in ROWS if row.method == "GET" and row.admits in (READERS, WRITERS)], ids=str
)
def test_naming_no_machine_shows_nobody_elses(world, row):
    query = {
        name: v
        for name, v in row.request(world, "owner")["params"].items()
        if v not in (MACHINE, SPARE, VISITOR, SITE)
    }
    for who in OUTSIDERS:
        text = text_of(world.ask(who, "GET", row.url, params=query))
        assert [name for name in HIDDEN_FROM[who] if name in text] == [], who


@pytest.mark.parametrize(
    "row", [row for row in ROWS if row.method != "GET" and row not in BY_GATEWAYS], ids=str
)
def test_a_session_alone_changes_nothing(world, row):
    request = row.request(world, "admin")
    request["data"] = {name: v for name, v in request.get("data", {}).items() if name != "csrf"} or None
    response = world.ask("admin", row.method, row.url, with_csrf=False, **request)
    assert (response.status_code, "form has expired" in response.text) == (403, True)
    assert not world.undo()


def test_an_upload_is_held_for_its_sender_alone(world):
    query = {"kind": "readings", "token": HELD["token"](world, "owner")}
    assert world.ask("other owner", "GET", "/upload/preview", params=query).status_code == 404
    world.ask("other owner", "POST", "/upload/discard", params=query)
    assert world.ask("owner", "GET", "/upload/preview", params=query).status_code == 200


FORMS = [
    row
    for row in ROWS
    if row.method == "POST" and row.changes and row.admits != ANYONE and not row.path.startswith("/api/")
]


def stamped(world, row):
    """As a browser sends a form whose page it got a moment ago."""
    request = row.request(world, "admin")
    guards = {
        "csrf": credentials.digest(f"csrf {world.sessions['admin']}"),
        "stamp": f"{now_ms() - 1}-{token_hex(16)}",
    }
    return request | {"data": request.get("data", {}) | guards, "with_csrf": False}


def test_every_form_in_a_template_has_the_stamp():
    anonymous = ("sign_in.html", "welcome.html", "meter.html")
    templates = [
        path for folder in ("dashboard_api", "programmes") for path in (ROOT / folder).rglob("*.html")
    ]
    forms = [
        (path.name, form)
        for path in templates
        for form in re.findall(r'<form[^>]*method="post".*?</form>', path.read_text(), re.DOTALL)
    ]
    assert len(forms) > 40
    assert [name for name, form in forms if "csrf(viewer)" not in form and name not in anonymous] == []


@pytest.mark.parametrize("row", FORMS, ids=str)
def test_a_form_that_is_sent_twice_acts_once(world, row):
    request = stamped(world, row)
    first = world.ask("admin", "POST", row.url, **request)
    stored = world._contents()
    second = world.ask("admin", "POST", row.url, **request)
    assert (world._contents() == stored, world.undo()) == (True, True)
    if row.path != "/sign-out":
        assert (second.status_code, second.headers.get("location"), second.text) == (
            first.status_code,
            first.headers.get("location"),
            first.text,
        )


@pytest.mark.parametrize("row", FORMS, ids=str)
def test_a_stale_form_is_refused_and_says_what_changed(world, row):
    """A trial shows which values the form changes. The history then says that someone has just set them."""
    change = tables.changes.c
    with world.database.read() as connection:
        before = connection.scalar(select(func.max(change.id)))
    world.ask("admin", "POST", row.url, **stamped(world, row))
    with world.database.read() as connection:
        made = connection.execute(select(tables.changes).where(change.id > before)).all()
    world.undo()
    overwritten = [one for one in made if one.earlier and one.earlier != one.later]
    request = stamped(world, row)
    with world.database.write("A colleague") as connection:
        for one in overwritten:
            log_changes(connection, one.kind, [(one.machine, one.later, one.earlier)])
    time.sleep(0.002)
    stored = world._contents()
    response = world.ask("admin", "POST", row.url, **request)
    is_refused = world._contents() == stored
    world.undo()
    assert (is_refused, "A colleague" in response.text) == (bool(overwritten),) * 2

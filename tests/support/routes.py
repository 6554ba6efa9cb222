"""Who may call each route, and a request that succeeds for them. A new route needs a row here."""

from dataclasses import dataclass, field

from cleanhours.protocol.keys import PrivateKey, public_key_text
from dashboard_api.services.data_entry.held import PendingUploads
from tests.support.can_logs import log
from tests.support.office import PASSWORD
from tests.support.world import MACHINE, SITE, SPARE, UNSENT_TARGET, VISITOR

ANYONE = "anyone"
SIGNED_IN = "anyone signed in"
LISTING = "anyone signed in, and it names the machine to those who may see it"
READERS = "the machine's owner and monitor, and admins"
WRITERS = "the machine's owner, and admins"
ADMINS = "admins"

API = "/api/v1"
# They hold no data, and so take no rule.
FILES = {
    "/openapi.json": "/openapi.json",
    "/static": "/static/base.css",
    "/vendor": "/vendor/Chart.bundle.js",
}


@dataclass
class Row:
    admits: str
    method: str
    path: str
    params: dict = field(default_factory=dict)  # A value may be a function of the world and who asks.
    body: dict = field(default_factory=dict)
    changes: bool = False
    for_outsider: int | None = 404
    for_neighbour: int | None = 404  # None: they get their own part of the site.

    def __str__(self):
        return " ".join([self.method, self.path, *self.params])

    @property
    def url(self):
        return FILES.get(self.path, self.path)

    def request(self, world, who):
        def filled(value):
            if isinstance(value, dict):
                return {name: filled(each) for name, each in value.items()}
            return value(world, who) if callable(value) else value

        return filled({"params": self.params, **self.body})


def get(admits, *paths, for_neighbour=404, **params):
    return [Row(admits, "GET", path, params, for_neighbour=for_neighbour) for path in paths]


def send(admits, method, path, params=None, changes=True, refused=(404, 404), **body):
    return [Row(admits, method, path, params or {}, body, changes, *refused)]


def id_of(path, **query):
    return lambda world, _: world.first_id(path, **query)


def csv_of(values):
    return f"{','.join(values)}\n{','.join(map(str, values.values()))}\n"


ITS = {"machine": MACHINE}
IN_FILE = (422, 422)  # A machine that is not theirs is an error in the file's row.
FORM_TOKEN = {"csrf": "0" * 64}
NEW_PASSWORD = {"password": "another few words", "again": "another few words"}
GATEWAY = {"name": "gate-9", "machine": MACHINE, "key": public_key_text(PrivateKey.generate())}
NEW_ENTRIES = {
    "machines": (ADMINS, {"id": "Grader", "site": SITE, "method": "in-use", "pm_g_h": 3}),
    "ects": (ADMINS, ITS | {"type": "DOC", "installed": "2024-02-01", "hc_pct": 50}),
    "voiding-faults": (ADMINS, {"spn": "3719", "fmi": "0", "device": "DPF", "credit_lost": "all"}),
    "stays": (ADMINS, {"machine": VISITOR, "site": SITE, "from": "2020-01-01", "to": "2020-01-31"}),
    "waivers": (ADMINS, ITS | {"site": SITE, "from": "2024-02-01", "reason": "No filter fits"}),
    "fuel": (WRITERS, ITS | {"ticket": "502", "time": "2024-02-10", "fuel_gal": 40}),
    "estimates": (WRITERS, ITS | {"from": "2023-05-01", "to": "2023-05-31", "hours": 40}),
    "absences": (WRITERS, ITS | {"from": "2023-05-08", "to": "2023-05-09"}),
    "readings": (WRITERS, ITS | {"time": "2024-02-10", "hour_meter": 120}),
    "maintenance": (WRITERS, ITS | {"time": "2024-02-10", "work": "Filter cleaned"}),
}


def entry_rows(kind, admits, values):
    path = f"{API}/entries/{kind}"
    of = {"machines": {"machine": SPARE}, "stays": {"machine": VISITOR}, "voiding-faults": {}}.get(kind, ITS)
    stored = of | {"id": id_of(f"entries/{kind}", **of)}
    corrected = values | {"id": SPARE} if kind == "machines" else values
    page = f"/enter/{kind}"
    return [
        *(get(READERS, path, page, **of) + get(LISTING, path) if of else get(SIGNED_IN, path, page)),
        *get(admits, f"{page}/withdraw", **stored),
        *send(admits, "POST", page, {} if kind == "machines" else of, data=values),
        *send(admits, "POST", f"{page}/withdraw", stored),
        *send(admits, "POST", path, json=values),
        *send(admits, "PUT", path, stored, json=corrected),
        *send(admits, "DELETE", path, stored),
        *send(admits, "POST", f"{API}/imports/{kind}", refused=IN_FILE, content=csv_of(values)),
    ]


def held_readings(world, who):
    token, path = PendingUploads(world.database).make(who, "readings.csv")
    path.write_text(csv_of(READING))
    return token


def download_rows(form):
    return [
        *get(READERS, f"{API}/record/file", machine=MACHINE, format=form, to="2024-03"),
        *get(READERS, f"{API}/site-report/file", site=SITE, format=form, to="2024-03", for_neighbour=None),
        *get(READERS, f"{API}/issued/file", id=id_of("issued", site=SITE), format=form),
    ]


READING = NEW_ENTRIES["readings"][1]
HELD = ITS | {"token": held_readings, "kind": "readings"}
STORED_LOG = ITS | {"id": id_of("can-logs", **ITS)}

ACCESS = [
    *get(ANYONE, *FILES, "/docs", "/sign-in"),
    *get(ANYONE, "/welcome", code=lambda world, _: world.link_code),
    *send(ANYONE, "POST", "/sign-in", data=FORM_TOKEN | {"name": "other owner", "password": PASSWORD}),
    *send(ANYONE, "POST", "/welcome", data=FORM_TOKEN | NEW_PASSWORD | {"code": lambda w, _: w.link_code}),
    *send(SIGNED_IN, "POST", "/sign-out"),
    *get(SIGNED_IN, "/account", f"{API}/account", f"{API}/account/tokens"),
    *send(SIGNED_IN, "POST", "/account/password", data=NEW_PASSWORD | {"current": PASSWORD}),
    *send(SIGNED_IN, "PUT", f"{API}/account/password", json={"current": PASSWORD, "new": "a few new words"}),
    *send(SIGNED_IN, "POST", "/account/tokens", data={"label": "new"}),
    *send(SIGNED_IN, "POST", f"{API}/account/tokens", json={"label": "new"}),
    *send(SIGNED_IN, "POST", "/account/tokens/revoke", {"label": "export"}),
    *send(SIGNED_IN, "DELETE", f"{API}/account/tokens", {"label": "export"}),
    *get(ADMINS, "/users", "/users/new", f"{API}/users"),
    *get(ADMINS, "/users/edit", name="owner"),
    *send(ADMINS, "POST", "/users/new", data={"name": "new", "role": "admin"}),
    *send(ADMINS, "POST", f"{API}/users", json={"name": "new", "role": "admin"}),
    *send(ADMINS, "POST", "/users/edit", {"name": "owner"}, data={"role": "admin"}),
    *send(
        ADMINS,
        "PUT",
        f"{API}/users",
        {"name": "owner"},
        json={"role": "admin", "assigned": [], "disabled": False},
    ),
    *send(ADMINS, "POST", "/users/link", {"name": "owner"}),
    *send(ADMINS, "POST", f"{API}/users/link", {"name": "owner"}),
]
FLEET = [
    *get(LISTING, "/", "/events/fleet", f"{API}/machines", f"{API}/live"),
    *get(LISTING, f"{API}/report", per_machine=True),
    *get(LISTING, f"{API}/fleet", f"{API}/sites"),
    *get(READERS, "/", "/site", "/events/fleet", f"{API}/fleet", site=SITE, for_neighbour=None),
    *get(READERS, f"{API}/machines", f"{API}/report", site=SITE, for_neighbour=None),
    *get(READERS, f"{API}/machines", f"{API}/report", f"{API}/live", f"{API}/timeline", **ITS),
    *get(READERS, "/machine", "/machine/series", "/events/machine", **ITS),
    *get(READERS, "/working", f"{API}/working", month="2024-03", **ITS),
    *get(READERS, f"{API}/series", field="fuel_l", **ITS),
    *get(READERS, f"{API}/missing", site=SITE, month="2024-03", for_neighbour=None),
    *get(READERS, f"{API}/roster", f"{API}/roster/file", f"{API}/contractors", site=SITE, for_neighbour=None),
    *get(SIGNED_IN, f"{API}/contractors"),
    *send(ADMINS, "PUT", f"{API}/sites", {"site": SITE}, json={"silent_days": 5}),
    *send(ADMINS, "POST", "/site/silent-days", {"site": SITE}, data={"days": "5"}),
    *get(SIGNED_IN, f"{API}/series/fields"),
    *send(READERS, "POST", f"{API}/watch", ITS, changes=False),
    *get(ADMINS, f"{API}/set-aside"),
    *get(ANYONE, "/healthz", "/readyz"),
    *get(ADMINS, "/metrics"),
]
ALERTS = [
    *get(LISTING, "/alerts", "/events/alerts", f"{API}/alerts"),
    *get(READERS, f"{API}/alerts", **ITS),
    *get(READERS, "/alerts", f"{API}/alerts", site=SITE, for_neighbour=None),
    *get(ADMINS, f"{API}/notification-targets"),
    *get(READERS, "/alerts/acknowledge", id=id_of("alerts", **ITS)),
    *send(READERS, "POST", "/alerts/acknowledge", {"id": id_of("alerts", **ITS)}, data={"note": "Seen"}),
    *send(
        READERS, "POST", f"{API}/alerts/acknowledge", {"id": id_of("alerts", **ITS)}, json={"snooze_days": 1}
    ),
    *send(ADMINS, "POST", "/alerts/targets", data={"url": f"{UNSENT_TARGET}/new"}),
    *send(ADMINS, "POST", f"{API}/notification-targets", json={"url": f"{UNSENT_TARGET}/new"}),
    *send(ADMINS, "POST", "/alerts/targets/remove", {"target": id_of("notification-targets")}),
    *send(ADMINS, "DELETE", f"{API}/notification-targets", {"target": id_of("notification-targets")}),
]
RECORDS = [
    *get(LISTING, "/records", f"{API}/issued"),
    *get(READERS, "/record", f"{API}/record", f"{API}/issued", **ITS),
    *get(READERS, "/site-report", f"{API}/site-report", f"{API}/issued", site=SITE, for_neighbour=None),
    *get(READERS, "/issued", f"{API}/issued/report", f"{API}/issued/file", id=id_of("issued", **ITS)),
    *get(READERS, "/issued", f"{API}/issued/report", id=id_of("issued", site=SITE)),
    *(row for form in ("csv", "xlsx", "pdf") for row in download_rows(form)),
    *send(WRITERS, "POST", "/issued", ITS | {"to": "2024-02"}),
    *send(WRITERS, "POST", "/issued/withdraw", {"id": id_of("issued", **ITS)}, data={"reason": "Too soon"}),
    *send(
        WRITERS, "POST", f"{API}/issued/withdraw", {"id": id_of("issued", **ITS)}, json={"reason": "Too soon"}
    ),
    *send(WRITERS, "POST", "/issued/checked", ITS | {"from": "2024-01", "to": "2024-01"}),
    *send(WRITERS, "POST", f"{API}/issued", ITS | {"to": "2024-02"}),
    *send(WRITERS, "POST", f"{API}/issued", {"site": SITE, "to": "2024-02"}, refused=(404, 403)),
    *get(READERS, f"{API}/audit-bundle", **ITS),
    *get(READERS, f"{API}/audit-bundle", issued=id_of("issued", site=SITE)),
    *send(WRITERS, "POST", f"{API}/imports/usb", refused=IN_FILE, content=lambda world, _: world.usb_file),
    Row(WRITERS, "GET", "/upload/usb", for_outsider=None, for_neighbour=None),
    *send(WRITERS, "POST", "/upload/usb", changes=False, refused=(None, None), files={"file": "a,b"}),
]
ENTERING = [
    *(row for kind, (admits, values) in NEW_ENTRIES.items() for row in entry_rows(kind, admits, values)),
    *get(LISTING, f"{API}/changes", f"{API}/can-logs"),
    *get(READERS, f"{API}/changes", f"{API}/can-logs", **ITS),
    *send(WRITERS, "POST", f"{API}/imports/can-log", ITS, content=log(1_712_000_000, 10)),
    *send(WRITERS, "DELETE", f"{API}/can-logs", STORED_LOG),
    *get(LISTING, "/enter", "/changes"),
    *get(READERS, "/enter", "/changes", "/enter/can-log", **ITS),
    *get(WRITERS, "/enter/can-log/withdraw", **STORED_LOG),
    *send(WRITERS, "POST", "/enter/can-log/withdraw", STORED_LOG),
    *get(WRITERS, "/reading", "/upload", **ITS),
    *send(WRITERS, "POST", "/reading", ITS, data=READING),
    *send(WRITERS, "POST", "/reading/undo", ITS | {"id": id_of("entries/readings", **ITS)}),
    *send(WRITERS, "POST", "/upload", changes=False, data=ITS | {"kind": "readings"}, files={"file": "a,b"}),
    *get(WRITERS, "/upload/preview", **HELD),
    *send(WRITERS, "POST", "/upload/confirm", HELD),
    *send(WRITERS, "POST", "/upload/discard", {"token": held_readings}, changes=False, refused=(None, None)),
    *get(ADMINS, "/enter/gateways"),
    *send(ADMINS, "POST", "/enter/gateways", ITS, data=GATEWAY),
    *get(SIGNED_IN, f"{API}/import-template"),
    *get(ADMINS, f"{API}/gateways"),
    *send(ADMINS, "POST", f"{API}/gateways", json=GATEWAY),
    *get(ADMINS, "/enter/gateway", f"{API}/gateway", name="Zircon-gate"),
    *send(ADMINS, "POST", "/enter/gateway", {"name": "Zircon-gate", "action": "retire"}),
    *send(ADMINS, "POST", f"{API}/gateway", {"name": "Zircon-gate"}, json={"action": "revoke"}),
]
# A gateway signs these, and a session counts for nothing.
BY_GATEWAYS = [
    *send(ANYONE, "POST", f"{API}/enrolment", json=lambda world, _: world.enrolment),
    *send(ANYONE, "POST", f"{API}/enrolment/renewal", changes=False, json=lambda world, _: world.renewal),
]
ENROLLING = [
    *BY_GATEWAYS,
    *get(ADMINS, "/enrol", **ITS),
    *send(ADMINS, "POST", "/enrol", ITS),
    *send(ADMINS, "POST", f"{API}/enrolment/codes", json=ITS),
]
ROWS = [*ENROLLING, *ACCESS, *FLEET, *ALERTS, *RECORDS, *ENTERING]

"""A maker's routes: a request in, a reply out."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from typing import Any
from urllib.parse import unquote

from simulators.telematics import elements
from simulators.telematics.documents import write, write_xml
from simulators.telematics.elements import HOURS, Node
from simulators.telematics.exchange import Reply, Request, refusal
from simulators.telematics.faults import DOCTYPE, Fault, Injection, odd_machine
from simulators.telematics.limits import RateLimits
from simulators.telematics.machines import Machine
from simulators.telematics.makers import Element, HistoryId, LastNext, Links, Maker, Namespace, NoData
from simulators.telematics.sign_in import GRANT_TYPES, Account

TOKEN_PATH = "/oauth/token"
MAX_HISTORY = timedelta(days=14)

_HISTORY = re.compile(r"/Equipment/(.+)/(\w+)/([^/]+)/([^/]+)", re.IGNORECASE)
_ID_FIELDS = {HistoryId.PIN: "PIN", HistoryId.SERIAL: "SerialNumber", HistoryId.EQUIPMENT_ID: "EquipmentID"}


@dataclass(frozen=True)
class _Listing:
    """What a route pages through. Only the entries on the page asked for are written out."""

    root: str
    attributes: Node
    element: str
    entries: Sequence[Any]
    describe: Callable[[Any], Node]


class MakerApi:
    def __init__(self, maker: Maker, machines: list[Machine], origin: str, foreign_origin: str) -> None:
        self.account = Account(maker)
        self.injections: list[Injection] = []
        self._maker, self._machines = maker, machines
        self._origin, self._foreign_origin = origin, foreign_origin
        self._limits = RateLimits(maker)
        self._cached_at: dict[int, datetime] = {}
        self._indexes: dict[str, int] = {}
        number = r"/(\d{1,9})" if maker.page_size else "()"
        self._route = re.compile(rf"{re.escape(maker.root)}/{re.escape(maker.fleet_segment)}(.*){number}")

    def page_path(self, page: int, below_fleet: str = "") -> str:
        """From the API's root."""
        return f"/{self._maker.fleet_segment}{below_fleet}" + (f"/{page}" if self._maker.page_size else "")

    def answer(self, request: Request) -> Reply:
        path = request.path.partition("?")[0]
        is_token = path == TOKEN_PATH and self._maker.auth in GRANT_TYPES
        allowed = "POST" if is_token else "GET"
        if request.method != allowed:
            return refusal(405, "Method not allowed.", {"Allow": allowed})
        if is_token:
            return self.account.grant(request)
        if not (route := self._route.fullmatch(path)):
            return refusal(404, "No such route.")
        below_fleet, page = route[1], int(route[2] or self._maker.first_page)
        if refused := self.account.refuse(request) or self._limits.refuse(request):
            return refused
        if page < self._maker.first_page:
            return refusal(400, f"Pages start at {self._maker.first_page}.")
        faults = {each.fault for each in self.injections if each.strikes(page, bool(below_fleet))}
        if Fault.ERROR in faults:
            return Reply(500, b"<html><h1>Internal Server Error</h1></html>", {"Content-Type": "text/html"})
        if Fault.MAINTENANCE in faults:
            return refusal(403, "The service is under maintenance.")
        if Fault.FOREIGN_REDIRECT in faults:
            return Reply(307, headers={"Location": self._foreign_origin + path})
        listing = self._history(below_fleet, request.time) if below_fleet else self._fleet(page, request.time)
        return (
            listing if isinstance(listing, Reply) else self._page(request, listing, below_fleet, page, faults)
        )

    def _fleet(self, page: int, now: datetime) -> _Listing:
        maker = self._maker
        at = self._cached_at.get(page, now)
        if not 0 <= (now - at).total_seconds() < maker.cache_s:
            at = now
        self._cached_at[page] = at
        version = "1.2" if maker.namespace == Namespace.AEMP else "1"
        return _Listing(
            "Fleet",
            {"version": version, "snapshotTime": elements.time_text(maker, at)},
            "Equipment",
            range(len(self._machines)),
            lambda index: elements.equipment(maker, self._machines[index], index, at),
        )

    def _history(self, below_fleet: str, now: datetime) -> _Listing | Reply:
        maker = self._maker
        series = {HOURS.lower(): HOURS, maker.idle_series.lower(): Element.IDLE}
        series["cumulativefuelused"] = Element.FUEL
        route = _HISTORY.fullmatch(below_fleet)
        if maker.history_id == HistoryId.NONE or not route or not (element := series.get(route[2].lower())):
            return refusal(404, "No such route.")
        if (index := self._find(unquote(route[1]).lower())) is None:
            return refusal(404, "No such machine.")
        try:
            start, end = _parse_time(route[3]), _parse_time(route[4])
        except (ValueError, OverflowError):
            return refusal(400, "The start and end must be ISO 8601 times.")
        if not timedelta(0) <= end - start <= MAX_HISTORY:
            return refusal(400, "The end must follow the start by at most 14 days.")
        machine = self._machines[index]

        def counters(at: datetime) -> dict[str, Node]:
            return elements.counter_elements(maker, machine, index, at)

        times = machine.reports(start, min(end, now)) if element in counters(now) else []
        return _Listing(f"{element}Messages", {}, element, times, lambda at: counters(at)[element])

    def _find(self, name: str) -> int | None:
        index = self._indexes.get(name)
        if index is None or index >= len(self._machines) or self._history_name(index) != name:
            # A test may have changed the machines since.
            self._indexes = {self._history_name(index): index for index in range(len(self._machines))}
        return self._indexes.get(name)

    def _history_name(self, index: int) -> str:
        maker, machine = self._maker, self._machines[index]
        header = elements.header(maker, machine, index)
        if maker.history_id == HistoryId.MAKE_MODEL_SERIAL:
            make = maker.make_code or machine.make
            return f"MakeModelSerial/{make}/{header.get('Model')}/{header.get('SerialNumber')}".lower()
        name = header.get(_ID_FIELDS[maker.history_id], elements.MISSING)
        return f"ID/{machine.id if name == elements.MISSING else name}".lower()

    def _page(
        self, request: Request, listing: _Listing, below_fleet: str, page: int, faults: set[Fault]
    ) -> Reply:
        maker = self._maker
        size = maker.page_size or len(listing.entries) or 1
        shortfall = size // 2 if maker.short_pages and maker.page_size else 0
        end = (page - maker.first_page + 1) * size - shortfall
        entries = [listing.describe(entry) for entry in listing.entries[max(0, end - size) : end]]
        if not entries and maker.no_data != NoData.EMPTY:
            return Reply(204) if maker.no_data == NoData.NO_CONTENT else refusal(404, "No data.")
        if Fault.ODD_MACHINE in faults and not below_fleet:
            entries.insert(0, odd_machine(maker, elements.time_text(maker, request.time)))
        last = maker.first_page + max(0, len(listing.entries) + shortfall - 1) // size
        links = [
            {"rel": rel, "href": href} for rel, href in self._links(below_fleet, page, last, faults).items()
        ]
        content = listing.attributes | ({"Links": links} if links else {}) | {listing.element: entries}
        if Fault.DOCTYPE in faults:
            reply = write_xml(maker, listing.root, content, DOCTYPE)
        else:
            reply = write(maker, listing.root, content, request.headers.get("accept", ""))
        if Fault.HALF_DOCUMENT in faults:
            reply = replace(reply, body=reply.body[: len(reply.body) // 2])
        return replace(reply, breaks_off=Fault.BREAK_OFF in faults)

    def _links(self, below_fleet: str, page: int, last: int, faults: set[Fault]) -> dict[str, str]:
        maker = self._maker
        pages = {"self": page, "last": last}
        if page > maker.first_page:
            pages["prev"] = page - 1
        if page < last or (page == last and maker.last_next == LastNext.BEYOND):
            pages["next"] = page + 1
        elif maker.last_next == LastNext.SELF:
            pages["next"] = page
        if maker.links == Links.NONE:
            pages = {}
        if Fault.LOOP in faults:
            pages["next"] = maker.first_page
        base = "" if maker.links == Links.RELATIVE else self._origin + maker.root
        links = {rel: base + self.page_path(number, below_fleet) for rel, number in pages.items()}
        if Fault.FOREIGN_LINK in faults:
            links["next"] = self._foreign_origin + maker.root + self.page_path(page + 1, below_fleet)
        return links


def _parse_time(segment: str) -> datetime:
    """A time, or a date's midnight. With no offset it is UTC."""
    at = datetime.fromisoformat(unquote(segment))
    if at.year < 1970:
        raise ValueError(segment)
    return at.astimezone(UTC) if at.tzinfo else at.replace(tzinfo=UTC)

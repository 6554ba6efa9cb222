"""The ways in which makers' servers differ, and each maker's own mix of them."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Annotated


class Auth(StrEnum):
    BASIC = "basic"
    BEARER = "bearer"
    CLIENT = "client"
    PASSWORD = "password"
    REFRESH = "refresh"


class Body(StrEnum):
    XML = "xml"
    JSON = "json"
    BY_ACCEPT = "by-accept"


class Namespace(StrEnum):
    ISO = "iso"
    JCMA = "jcma"
    AEMP = "aemp"
    NONE = "none"


class JsonKeys(StrEnum):
    AS_XML = "as-xml"
    CAPITAL = "capital"
    CAMEL = "camel"


class TimeName(StrEnum):
    LOWER = "datetime"
    CAPITAL = "Datetime"
    PASCAL = "DateTime"


class Element(StrEnum):
    IDLE = "CumulativeIdleHours"
    FUEL = "FuelUsed"
    FUEL_LAST_24 = "FuelUsedLast24"
    REGENERATION = "CumulativeActiveRegenerationHours"
    DEF = "DEFRemaining"
    LOCATION = "Location"
    ENGINE_STATUS = "EngineStatus"
    FAULT_CODE = "FaultCode"


class Links(StrEnum):
    ABSOLUTE = "absolute"
    RELATIVE = "relative"
    NONE = "none"


class LastNext(StrEnum):
    NONE = "none"
    SELF = "self"
    BEYOND = "beyond"


class NoData(StrEnum):
    EMPTY = "empty"
    NO_CONTENT = "204"
    NOT_FOUND = "404"


class HistoryId(StrEnum):
    PIN = "pin"
    SERIAL = "serial"
    EQUIPMENT_ID = "equipment-id"
    MAKE_MODEL_SERIAL = "make-model-serial"
    NONE = "none"


class RetryAfter(StrEnum):
    SECONDS = "seconds"
    DATE = "date"
    NONE = "none"


@dataclass(frozen=True)
class Maker:
    """Each field is an option of the command, with its help. The defaults are the standard, with no quirk."""

    root: Annotated[str, "The API's path, before /Fleet."] = ""
    fleet_segment: Annotated[str, "How the path spells Fleet."] = "Fleet"

    auth: Annotated[Auth, "The way to sign in."] = Auth.BASIC
    token_life_s: Annotated[int, "How long an access token lasts."] = 3600
    rotate_refresh: Annotated[bool, "Each refresh gives a new refresh token, and ends the old one."] = False
    refresh_client_secret: Annotated[bool, "A refresh needs the client's secret too."] = False

    body: Annotated[Body, "The replies' format. By Accept, XML is the default."] = Body.BY_ACCEPT
    namespace: Annotated[Namespace, "The XML namespace. AEMP 1.2's also has Make, and no PIN."] = (
        Namespace.ISO
    )
    json_in_fleet: Annotated[bool, 'Wrap JSON in {"Fleet": ...}.'] = False
    json_keys: Annotated[JsonKeys, "Links and rel, Links and Rel, or links and rel."] = JsonKeys.AS_XML
    time_name: Annotated[TimeName, "The spelling of a value's time."] = TimeName.LOWER
    time_as_child: Annotated[bool, "In XML, a value's time is a child, not an attribute."] = False
    utc_offset_h: Annotated[int, "Write times with this offset from UTC."] = 0
    durations: Annotated[bool, "Hours as durations, such as P13DT0H26M0S."] = False
    idle_minutes: Annotated[bool, "Idle time in minutes, still named Hour."] = False
    gallons: Annotated[bool, "Fuel in US gallons."] = False
    missing_values: Annotated[
        bool, "Of every three machines, one has 'missing' for model, serial and PIN, one for idle and fuel."
    ] = False
    tracker_serial: Annotated[bool, "Every other machine has its tracker's SerialNumber."] = False
    without: Annotated[tuple[Element, ...], "Leave out an element. Repeatable."] = ()

    page_size: Annotated[int, "Entries on a page. With 0, one document with no page number."] = 100
    first_page: Annotated[int, "The first page's number."] = 1
    short_pages: Annotated[bool, "The first page is half full, though more follow."] = False
    links: Annotated[Links, "Relative links start at the API's root, not the host's."] = Links.ABSOLUTE
    last_next: Annotated[LastNext, "Where the last page's next link points."] = LastNext.NONE
    no_data: Annotated[NoData, "The reply for a page with nothing on it."] = NoData.EMPTY

    history_id: Annotated[HistoryId, "What names a machine in a history route."] = HistoryId.PIN
    make_code: Annotated[str, "What stands for the make there, if not its name."] = ""
    idle_series: Annotated[str, "The name of idle time there."] = "CumulativeIdleHours"

    url_interval_s: Annotated[int, "Answer 429 to a URL that was served less than this long ago."] = 0
    daily_limit: Annotated[int, "Answer 429 after this many calls in a UTC day. 0 is no limit."] = 0
    retry_after: Annotated[RetryAfter, "The form of a 429's Retry-After."] = RetryAfter.SECONDS
    cache_s: Annotated[int, "Repeat a fleet page for this long."] = 0


MAKERS = {
    "iso": Maker(),
    "plain": Maker(
        body=Body.XML,
        namespace=Namespace.AEMP,
        durations=True,
        gallons=True,
        without=tuple(set(Element) - {Element.FUEL, Element.FUEL_LAST_24, Element.LOCATION}),
        page_size=0,
        links=Links.NONE,
        history_id=HistoryId.NONE,
    ),
    "caterpillar": Maker(
        root="/telematics/iso15143",
        fleet_segment="fleet",
        auth=Auth.CLIENT,
        json_keys=JsonKeys.CAPITAL,
        time_name=TimeName.CAPITAL,
        history_id=HistoryId.MAKE_MODEL_SERIAL,
        daily_limit=50_000,
    ),
    "deere": Maker(root="/aemp", auth=Auth.REFRESH, rotate_refresh=True, body=Body.XML, cache_s=3600),
    "komatsu": Maker(
        root="/provider/v1/12345",
        auth=Auth.PASSWORD,
        token_life_s=7199,
        no_data=NoData.NOT_FOUND,
        history_id=HistoryId.MAKE_MODEL_SERIAL,
        make_code="0001",
        idle_series="CumulativeNonProductiveIdleHours",
        url_interval_s=300,
    ),
    "trackunit": Maker(
        root="/public/api/aemp/v2/15143/-3",
        auth=Auth.BEARER,
        json_keys=JsonKeys.CAMEL,
        tracker_serial=True,
        short_pages=True,
        url_interval_s=900,
    ),
    "jcb": Maker(last_next=LastNext.BEYOND, no_data=NoData.NO_CONTENT),
    "takeuchi": Maker(
        root="/Telematics",
        namespace=Namespace.JCMA,
        time_as_child=True,
        missing_values=True,
        first_page=0,
        last_next=LastNext.SELF,
    ),
    "develon": Maker(idle_minutes=True),
    "bell": Maker(body=Body.XML, namespace=Namespace.NONE, links=Links.NONE),
    "samsara": Maker(
        root="/beta/aemp", auth=Auth.BEARER, body=Body.JSON, json_in_fleet=True, history_id=HistoryId.NONE
    ),
    "proemion": Maker(root="/aemp", body=Body.XML, links=Links.RELATIVE),
}

"""What is known of each maker's server. Paging and spelling need no preset: they are read from the reply."""

from dataclasses import dataclass
from enum import StrEnum


class SignIn(StrEnum):
    BASIC = "basic"
    BEARER = "bearer"
    CLIENT = "client"
    PASSWORD = "password"
    REFRESH = "refresh"

    @property
    def is_oauth(self) -> bool:
        return self not in (SignIn.BASIC, SignIn.BEARER)


class HistoryId(StrEnum):
    """What names a machine in the address of its history."""

    PIN = "pin"
    SERIAL = "serial"
    EQUIPMENT_ID = "equipment_id"
    MAKE_MODEL_SERIAL = "make_model_serial"


@dataclass(frozen=True)
class Preset:
    label: str = "Another maker"
    domain: str | None = None
    auth: SignIn | None = None
    url: str | None = None  # Where it is the same for every customer.
    token_url: str | None = None
    accept: str = "application/xml, application/json;q=0.9, */*;q=0.1"
    url_interval_s: int = 0  # Between two calls to one URL.
    calls_a_day: int | None = None
    idle_in_minutes: bool = False
    forbidden_is_maintenance: bool = False
    not_found_is_empty: bool = False
    has_history: bool = True
    history_id: HistoryId = HistoryId.PIN  # The first to try.
    make_code: str | None = None  # Stands for the make in a history's address.
    idle_series: str = "CumulativeIdleHours"
    history_by_date: bool = False  # Its address takes dates, not times.
    one_window_a_poll: bool = False  # The interval holds for a machine's series, whatever the dates.


_XML, _JSON = "application/xml", "application/json"

NO_PRESET = Preset()
PRESETS = {
    "bell": Preset("Bell", "bellequipment.com", accept=_XML),
    "caterpillar": Preset(
        "Caterpillar",
        "cat.com",
        SignIn.CLIENT,
        "https://api.cat.com/telematics/iso15143/fleet/1",
        "https://fedlogin.cat.com/as/token.oauth2",
        _JSON,
        calls_a_day=50_000,
        history_id=HistoryId.MAKE_MODEL_SERIAL,
    ),
    "deere": Preset(
        "John Deere",
        "deere.com",
        SignIn.REFRESH,
        token_url="https://signin.johndeere.com/oauth2/aus78tnlaysMraFhC1t7/v1/token",
        accept=_XML,
    ),
    "develon": Preset(
        "Develon",
        "mydevelon.com",
        url="https://extapi.mydevelon.com/api/rest/aemp/2.0/Fleet/1",
        idle_in_minutes=True,
    ),
    "jcb": Preset("JCB", "jcblivelink.com"),
    "komatsu": Preset(
        "Komatsu",
        "komtrax.komatsu",
        SignIn.PASSWORD,
        token_url="https://isoapi.komtrax.komatsu/provider/token",
        accept=_XML,
        url_interval_s=300,
        forbidden_is_maintenance=True,
        not_found_is_empty=True,
        history_id=HistoryId.MAKE_MODEL_SERIAL,
        make_code="0001",
        idle_series="CumulativeNonProductiveIdleHours",
        history_by_date=True,
    ),
    "proemion": Preset("Proemion", "proemion.com"),
    "samsara": Preset(
        "Samsara",
        "samsara.com",
        SignIn.BEARER,
        "https://api.samsara.com/beta/aemp/Fleet/1",
        accept=_JSON,
        has_history=False,
    ),
    "takeuchi": Preset("Takeuchi", "takeuchi-us.com", url="https://api20.takeuchi-us.com/Telematics/Fleet/0"),
    "trackunit": Preset(
        "Trackunit",
        "trackunit.com",
        SignIn.BEARER,
        "https://iris.trackunit.com/public/api/aemp/v2/15143/-3/Fleet/1",
        accept=_XML,
        url_interval_s=900,
        one_window_a_poll=True,
    ),
}


def maker_of(host: str) -> str | None:
    return next((name for name, one in PRESETS.items() if f".{host}".endswith(f".{one.domain}")), None)

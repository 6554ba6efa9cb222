"""A feed's settings, which hold no secret: as a person gives them, and checked and complete."""

import re
from dataclasses import dataclass, fields
from typing import NamedTuple
from urllib.parse import parse_qsl, urlsplit

from cleanhours.core.errors import UserError
from cleanhours.protocol.broker_address import is_loopback
from ingest.feeds.makers import NO_PRESET, PRESETS, Preset, SignIn, maker_of

MOST_TEXT_LENGTH = 1000
MOST_EVERY_MINUTES = 1440
MOST_HISTORY_DAYS = 400
USUAL_EVERY_MINUTES = 60
USUAL_HISTORY_DAYS = 62  # This month and the last.

_SECRET_PARAMETER = re.compile(r".*(token|secret|passw(or)?d|pwd|api[_-]?key)|key", re.IGNORECASE)
_HOST = re.compile(r"([a-z0-9_-]{1,63}\.)*[a-z0-9_-]{1,63}|[0-9a-f:]+")


class SettingError(UserError):
    def __init__(self, setting: str, problem: str) -> None:
        super().__init__(problem)
        self.setting = setting


class Origin(NamedTuple):
    scheme: str
    host: str
    port: int

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return host if (self.scheme, self.port) == ("https", 443) else f"{host}:{self.port}"


def origin_of(url: str) -> Origin:
    """Raises ValueError."""
    parts = urlsplit(url)
    if not _HOST.fullmatch(parts.hostname or ""):
        raise ValueError("no host")
    return Origin(parts.scheme, parts.hostname or "", parts.port or (443 if parts.scheme == "https" else 80))


@dataclass(frozen=True)
class GivenSettings:
    """None leaves a setting as it is. Empty text leaves it to the maker's preset."""

    maker: str | None = None
    url: str | None = None
    auth: SignIn | None = None
    user: str | None = None
    client_id: str | None = None
    token_url: str | None = None
    scope: str | None = None
    accept: str | None = None
    every_minutes: int | None = None
    history_days: int | None = None


@dataclass(frozen=True)
class FeedSettings:
    maker: str | None
    url: str  # Of the first page.
    auth: SignIn
    user: str | None
    client_id: str | None
    token_url: str | None
    scope: str | None
    accept: str | None
    every_minutes: int
    history_days: int  # How far back the first poll reads. With 0, no history is ever read.

    @property
    def preset(self) -> Preset:
        return PRESETS.get(self.maker or "", NO_PRESET)

    @property
    def origins(self) -> list[Origin]:
        """The only places to which a request goes."""
        return [origin_of(url) for url in (self.url, self.token_url) if url]


def complete(given: GivenSettings, earlier: FeedSettings | None = None) -> FeedSettings:
    """Raises SettingError."""
    said = {one.name: getattr(given, one.name) for one in fields(GivenSettings)}
    merged = (vars(earlier) if earlier else {}) | {name: one for name, one in said.items() if one is not None}

    def text(name: str) -> str | None:
        value = (merged.get(name) or "").strip()
        if len(value) > MOST_TEXT_LENGTH or not value.isprintable():
            problem = f"must be one line of at most {MOST_TEXT_LENGTH:,} characters"
            raise SettingError(name, f"The {name.replace('_', ' ')} {problem}.")
        return value or None

    maker = (text("maker") or "").lower()
    if maker and maker not in PRESETS:
        raise SettingError("maker", f"Choose the maker from {', '.join(PRESETS)}, or leave it out.")
    url = _checked_url("url", "first page's URL", text("url") or PRESETS.get(maker, NO_PRESET).url)
    recognised = maker_of(origin_of(url).host)
    preset = PRESETS.get(maker or recognised or "", NO_PRESET)
    if (auth := merged.get("auth") or preset.auth) is None:
        raise SettingError("auth", f"Choose the way to sign in: {', '.join(SignIn)}.")
    # A secret for some other server must not go to the maker's.
    token_url = text("token_url") or (preset.token_url if (maker or recognised) == recognised else None)
    has_user = auth in (SignIn.BASIC, SignIn.PASSWORD)
    settings = FeedSettings(
        maker or recognised,
        url,
        auth,
        text("user") if has_user else None,
        text("client_id") if auth.is_oauth else None,
        _checked_url("token_url", "token URL", token_url) if auth.is_oauth else None,
        text("scope") if auth.is_oauth else None,
        text("accept"),
        merged.get("every_minutes", USUAL_EVERY_MINUTES),
        merged.get("history_days", USUAL_HISTORY_DAYS),
    )
    if has_user and not settings.user:
        raise SettingError("user", f"Give the user: the '{auth}' way to sign in needs one.")
    if auth is SignIn.CLIENT and not settings.client_id:
        raise SettingError("client_id", f"Give the client id: the '{auth}' way to sign in needs one.")
    if not (settings.accept or "").isascii():
        raise SettingError("accept", "Write the Accept header as a media type, such as application/xml.")
    if not (least := max(1, preset.url_interval_s // 60)) <= settings.every_minutes <= MOST_EVERY_MINUTES:
        raise SettingError("every_minutes", f"Poll it every {least} to {MOST_EVERY_MINUTES:,} minutes.")
    if not 0 <= settings.history_days <= MOST_HISTORY_DAYS:
        raise SettingError("history_days", f"Ask for 0 to {MOST_HISTORY_DAYS} days of history.")
    return settings


def _checked_url(setting: str, label: str, url: str | None) -> str:
    """No message repeats it, as it may hold a secret."""
    if not url:
        raise SettingError(setting, f"Give the {label}. The maker or dealer sends it with the account.")
    try:
        origin, parts = origin_of(url), urlsplit(url)
    except ValueError:
        raise SettingError(setting, f"Write the {label} in full, beginning with https://.") from None
    if origin.scheme != "https" and not (origin.scheme == "http" and is_loopback(origin.host)):
        raise SettingError(setting, f"The {label} must begin with https://. Plain http is for loopback only.")
    if "@" in parts.netloc or any(_SECRET_PARAMETER.fullmatch(name) for name, _ in parse_qsl(parts.query)):
        raise SettingError(
            setting, f"Take the password or token out of the {label}, and give it as the secret."
        )
    if re.search(r"[{}<>\s]", url):
        raise SettingError(setting, f"The {label} has a space or a placeholder. Fill it in, as in /Fleet/1.")
    return url.partition("#")[0]

"""The gateway's one configuration file."""

import tomllib
from collections.abc import Iterator
from difflib import get_close_matches
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Self, get_args

from pydantic import AfterValidator, Field, ValidationError

from cleanhours.core.errors import UserError, file_errors
from cleanhours.core.home import home_path
from cleanhours.protocol.broker_address import BrokerAddress
from cleanhours.protocol.enrolment import check_url
from cleanhours.protocol.keys import normal_public_key
from cleanhours.protocol.topics import check_gateway_id
from edge_agent.config.sections import BackPressureSection, ConfigSection, SignalSection
from edge_agent.config.signal_mapping import resolve_signals, with_mapped
from edge_agent.j1939.mapped import MappedSignal
from edge_agent.j1939.signals import POSITION_SIGNALS, SIGNALS
from edge_agent.metering.idling import IdleRule
from edge_agent.metering.meter import MeterSettings
from edge_agent.metering.recorder import RecorderSettings

KEY_NAME = "agent.key"

CONFIG_NAME = "agent.toml"


def _broker(url: str) -> str:
    BrokerAddress.parse(url)
    return url


class ServerConfig(ConfigSection):
    gateway: Annotated[str, AfterValidator(check_gateway_id)]
    broker: Annotated[str, AfterValidator(_broker)]
    key: Annotated[str, AfterValidator(normal_public_key)]
    url: Annotated[str, AfterValidator(check_url)] | None = None  # Where certificates are renewed.


class BusConfig(ConfigSection):
    interface: str = "socketcan"
    channel: str = "can0"
    bitrate: Annotated[int, Field(gt=0)] | None = None
    engine_address: Annotated[int, Field(ge=0, le=253)] | None = None
    requests: bool = False
    position: bool = False


class RecordsConfig(ConfigSection):
    length_s: Annotated[float, Field(ge=2, le=900)] = RecorderSettings.record_s
    heartbeat_s: Annotated[float, Field(ge=2, le=43_200)] = RecorderSettings.heartbeat_s
    idle_rpm: Annotated[float, Field(ge=400, le=3000)] = RecorderSettings.idle_rpm
    idle_load_pct: Annotated[float, Field(ge=1, le=255)] = IdleRule.load_pct
    idle_break_s: Annotated[float, Field(ge=1, le=60)] = IdleRule.break_s
    cold_c: Annotated[float, Field(ge=-40, le=100)] = IdleRule.cold_c
    outbox_mb: Annotated[int, Field(ge=1, le=1_000_000)] = 500
    trust_clock: bool = False

    def recorder_settings(self) -> RecorderSettings:
        idle = IdleRule(self.idle_load_pct, self.idle_break_s, self.cold_c)
        return RecorderSettings(self.length_s, self.heartbeat_s, self.idle_rpm, idle=idle)


class Config(ConfigSection):
    bus: BusConfig = BusConfig()
    records: RecordsConfig = RecordsConfig()
    signals: list[SignalSection] = Field(default_factory=list)
    back_pressure: BackPressureSection | None = None
    server: ServerConfig | None = None  # `scan` works before the gateway is registered.

    def with_bus(self, **changes: object) -> Self:
        """With command-line options in place of [bus] settings. None leaves one as it is."""
        given = {name: value for name, value in changes.items() if value is not None}
        return self.model_copy(update={"bus": self.bus.model_copy(update=given)})

    @cached_property
    def mapped_signals(self) -> tuple[MappedSignal, ...]:
        return resolve_signals(self.signals)

    def meter_settings(self) -> MeterSettings:
        return MeterSettings(
            engine_address=self.bus.engine_address,
            signals=with_mapped(SIGNALS, self.mapped_signals)
            + (POSITION_SIGNALS if self.bus.position else ()),
            recorder=self.records.recorder_settings(),
            back_pressure=self.back_pressure.rule() if self.back_pressure else None,
        )


def find_config(path: Path | None) -> Config:
    """The file that is given, or else the home's if there is one."""
    default = home_path() / CONFIG_NAME
    return load_config(path or default) if path or default.exists() else Config()


def load_config(path: Path) -> Config:
    with file_errors(f"read the configuration {path}"):
        content = path.read_bytes()
    try:
        settings = tomllib.loads(content.decode("utf-8-sig"))
        config = Config.model_validate(settings, context={"folder": path.parent})
        config.meter_settings()  # Reads the DBC files, so that a wrong mapping is refused now.
        return config
    except UserError as error:
        raise UserError(f"{path}: {error}") from None
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise UserError(f"{path} is not valid TOML: {error}.") from None
    except ValidationError as error:
        raise UserError(
            f"{path}: " + "; ".join(_explain(problem) for problem in error.errors()) + "."
        ) from None


def _keys(kind: Any, prefix: str = "") -> Iterator[str]:
    """The dotted name of every section and setting."""
    for name, field in getattr(kind, "model_fields", {}).items():
        yield prefix + name
        yield from _keys(field.annotation, f"{prefix}{name}.")
    for inner in get_args(kind):
        yield from _keys(inner, prefix)


def _explain(problem: Any) -> str:
    key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in problem["loc"])[1:]
    if problem["type"] == "missing":
        return f"{key} is missing"
    if problem["type"] == "extra_forbidden":
        known = {name.rpartition(".")[2]: name for name in _keys(Config)}
        nearest = get_close_matches(str(problem["loc"][-1]), known, n=1)
        return f"{key} is not a setting" + (f" (did you mean {known[nearest[0]]}?)" if nearest else "")
    if key == "server.broker" or "@" in repr(problem["input"]):  # It may hold a password.
        return f"{key}: {problem['msg'].removeprefix('Value error, ')}"
    return f"{key} = {problem['input']!r}: {problem['msg'].removeprefix('Value error, ')}"

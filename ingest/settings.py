"""The server's settings, from CLEANHOURS_* environment variables."""

from pathlib import Path
from typing import Annotated

from pydantic import BeforeValidator, Field, InstanceOf, SecretStr, ValidationError
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from cleanhours.core.errors import UserError
from cleanhours.core.home import home_path
from cleanhours.protocol.broker_address import BrokerAddress

Port = Annotated[int, Field(ge=0, le=65535)]


def _broker(value: object) -> object:
    return BrokerAddress.parse(value) if isinstance(value, str) else value


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="CLEANHOURS_", env_ignore_empty=True, frozen=True)

    home: Annotated[Path, BeforeValidator(lambda path: Path(path).expanduser())] = Field(
        default_factory=home_path
    )
    database_url: SecretStr | None = None  # Of PostgreSQL. Without it, the database is a file in the home.
    host: str = "127.0.0.1"
    port: Port = 8080
    broker: Annotated[InstanceOf[BrokerAddress] | None, NoDecode, BeforeValidator(_broker)] = None
    # The same broker as gateways reach it, if that differs.
    gateway_broker: Annotated[InstanceOf[BrokerAddress] | None, NoDecode, BeforeValidator(_broker)] = None
    broker_port: Port | None = None  # Of the embedded broker, which runs when `broker` is not set.
    influx_url: str | None = None
    influx_database: str = "cleanhours"
    influx_token: SecretStr | None = None


def load_settings() -> Settings:
    try:
        return Settings()
    except ValidationError as error:
        problem = error.errors()[0]
        text = problem["msg"].removeprefix("Value error, ")
        raise UserError(f"CLEANHOURS_{str(problem['loc'][0]).upper()} is not valid: {text}.") from None

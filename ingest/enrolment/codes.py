"""One-time codes. Only a code's public key is stored, with which nobody can enrol."""

from dataclasses import dataclass, field

from sqlalchemy import Connection, select

from cleanhours.core.time import now_ms
from cleanhours.protocol.enrolment import SignaturePurpose, key_of_code, new_code, sign
from cleanhours.protocol.keys import PrivateKey, public_key_text
from ingest.store import registry, tables
from ingest.store.changes import actor_of, log_changes
from ingest.store.database import get_fact

DEFAULT_HOURS = 24
MAX_HOURS = 30 * 24

_codes = tables.enrolment_codes


@dataclass(frozen=True)
class NewCode:
    code: str = field(repr=False)
    expires_ms: int


@dataclass(frozen=True)
class StoredCode:
    public_key: str
    machine: str
    voucher: str
    actor: str
    epoch: str
    expires_ms: int
    spent_by: str | None  # A gateway's public key.


def issue_code(
    connection: Connection, machine: str, server_key: PrivateKey, hours: int = DEFAULT_HOURS
) -> NewCode:
    """It ends the machine's earlier unused code, so a code that has gone astray can be called back."""
    registry.require_machine(connection, machine)
    issued = NewCode(new_code(), now_ms() + hours * 3_600_000)
    code_key = key_of_code(issued.code)
    is_replaced = (_codes.c.machine == machine) & _codes.c.spent_by.is_(None)
    connection.execute(_codes.delete().where(is_replaced | (_codes.c.expires_ms <= now_ms())))
    connection.execute(
        _codes.insert().values(
            public_key=public_key_text(code_key),
            machine=machine,
            # Signed now, while the code is at hand. It tells the gateway which server to pin.
            voucher=sign(SignaturePurpose.VOUCH, public_key_text(server_key), code_key),
            actor=actor_of(connection),
            epoch=get_fact(connection, "epoch"),
            expires_ms=issued.expires_ms,
        )
    )
    log_changes(connection, "gateways", [(machine, None, {"enrolment_code": f"valid for {hours} h"})])
    return issued


def find_code(connection: Connection, public_key: str, gateway_key: str) -> StoredCode | None:
    """None unless this gateway may use it now."""
    query = select(_codes).where(
        _codes.c.public_key == public_key,
        _codes.c.expires_ms > now_ms(),
        _codes.c.epoch == get_fact(connection, "epoch"),  # A backup does not know that it was spent since.
        _codes.c.spent_by.is_(None) | (_codes.c.spent_by == gateway_key),
    )
    row = connection.execute(query).one_or_none()
    return None if row is None else StoredCode(**row._mapping)


def spend_code(connection: Connection, code: StoredCode, gateway_key: str) -> None:
    connection.execute(
        _codes.update().where(_codes.c.public_key == code.public_key).values(spent_by=gateway_key)
    )

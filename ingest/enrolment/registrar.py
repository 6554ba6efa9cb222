"""The server's half of an enrolment or a renewal. A refusal leaves the code unspent."""

import hashlib
import re
from datetime import UTC, datetime
from functools import cached_property
from typing import TypeVar

from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import load_pem_public_key
from pydantic import ValidationError
from sqlalchemy import Connection

from cleanhours.core.errors import ForbiddenError, UserError
from cleanhours.protocol.broker_address import BrokerAddress, is_loopback
from cleanhours.protocol.enrolment import (
    CertificateRequest,
    Enrolment,
    Grant,
    Renewal,
    SignaturePurpose,
    Signed,
    SignedWithCode,
    is_signed,
    sign,
)
from cleanhours.protocol.keys import public_key_text
from cleanhours.protocol.messages import first_problem
from cleanhours.protocol.tls_identity import certificate_pem
from ingest.enrolment.authority import CertificateAuthority
from ingest.enrolment.codes import StoredCode, find_code, spend_code
from ingest.intake.endpoint import broker_address, server_key
from ingest.settings import Settings
from ingest.store import gateways, registry
from ingest.store.database import Database
from ingest.store.gateways import Gateway, GatewayState

_AS_NEW = "add --as-new, which sets the old key and records aside"
_Request = TypeVar("_Request", bound=CertificateRequest)


class NotAllowedError(ForbiddenError):
    """The sender has not shown that it may have a certificate."""


class WrongCodeError(NotAllowedError):
    def __init__(self) -> None:
        super().__init__("The code is wrong, used or expired. Check it, or get a new one.")


class Registrar:
    def __init__(self, settings: Settings, database: Database) -> None:
        self._settings, self._database = settings, database
        self._key = server_key(settings)

    @cached_property
    def _broker(self) -> BrokerAddress:
        """It may write to the database: not for a stranger, and not inside another transaction."""
        return self._settings.gateway_broker or broker_address(self._settings, self._database)

    def obstacle_for_remote_gateway(self) -> str | None:
        if not is_loopback(self._broker.host):
            return None
        if self._settings.broker is None:
            return (
                "The embedded broker takes only gateways on the server's own computer. "
                "Any other needs Mosquitto: see 'cleanhours broker-files --help'."
            )
        return (
            f"A gateway on another computer cannot reach the broker at {self._broker}. "
            "Set CLEANHOURS_GATEWAY_BROKER on the server."
        )

    def enrol(self, message: SignedWithCode, client_address: str) -> Signed:
        request = _parse(Enrolment, message)
        with self._database.read() as connection:  # A stranger must not get to hold the write lock.
            code = find_code(connection, request.code_key, request.key)
        if not (
            code
            and is_signed(SignaturePurpose.ENROL, message.content, message.code_signature, request.code_key)
            and is_signed(SignaturePurpose.ENROL, message.content, message.signature, request.key)
        ):
            raise WrongCodeError
        obstacle = self.obstacle_for_remote_gateway()
        if obstacle and not is_loopback(client_address):
            raise UserError(f"{obstacle} The code is still good.")
        with self._database.write(f"{code.actor}, by an enrolment code") as connection:
            if find_code(connection, request.code_key, request.key) is None:
                raise WrongCodeError  # Another gateway was quicker.
            gateway = self._register(connection, request, code)
            spend_code(connection, code, request.key)
            return self._grant(message, request, gateway, code.voucher)

    def renew(self, message: Signed) -> Signed:
        """A retired gateway gets one too, as its backlog is still taken."""
        request = _parse(Renewal, message)
        with self._database.read() as connection:
            gateway = gateways.find_gateway(connection, request.gateway)
        if not gateway or not is_signed(
            SignaturePurpose.RENEW, message.content, message.signature, gateway.public_key
        ):
            raise NotAllowedError("No gateway has this name and key. Register it, or enrol it again.")
        if gateway.state is GatewayState.REVOKED:
            raise NotAllowedError(f"This gateway is revoked. Enrol with a new code and {_AS_NEW}.")
        return self._grant(message, request, gateway)

    def _register(self, connection: Connection, request: Enrolment, code: StoredCode) -> Gateway:
        registry.require_machine(connection, code.machine)
        known = next((g for g in gateways.list_gateways(connection) if g.public_key == request.key), None)
        if known and known.state is not GatewayState.ACTIVE:
            raise UserError(f"The gateway {known.id} is {known.state}. To enrol it anew, {_AS_NEW}.")
        if known and known.machine != code.machine:
            raise UserError(
                f"This is the gateway {known.id}, on {known.machine}, and the code is for {code.machine}. "
                f"Use 'cleanhours gateways move' on the server, or {_AS_NEW}."
            )
        is_ours = known and request.pinned_server_key in (None, public_key_text(self._key))
        if request.has_records and not is_ours:
            raise UserError(
                f"This gateway holds records that may not be those of {code.machine}. If they are, "
                f"register its key with 'cleanhours gateways add' on the server. If not, {_AS_NEW}."
            )
        name = known.id if known else _name_for(code.machine, request.key)
        gateways.register_gateway(connection, name, code.machine, request.key)
        return gateways.require_gateway(connection, name)

    def _grant(
        self, message: Signed, request: CertificateRequest, gateway: Gateway, voucher: str | None = None
    ) -> Signed:
        certificates = None
        if self._broker.tls:
            authority = CertificateAuthority(self._settings.home)
            certificate = authority.for_gateway(gateway.id, _tls_key(request), datetime.now(UTC))
            certificates = (certificate_pem(certificate) + certificate_pem(authority.certificate)).decode()
        content = Grant(
            request_sha256=message.sha256,
            gateway=gateway.id,
            machine=gateway.machine,
            broker=str(self._broker),
            server_key=public_key_text(self._key),
            voucher=voucher,
            certificates=certificates,
        ).model_dump_json()
        return Signed(content=content, signature=sign(SignaturePurpose.GRANT, content, self._key))


def _parse(model: type[_Request], message: Signed) -> _Request:
    try:
        return model.model_validate_json(message.content)
    except ValidationError as error:
        raise UserError(f"The request cannot be read ({first_problem(error)}). Check the release.") from None


def _tls_key(request: CertificateRequest) -> ec.EllipticCurvePublicKey:
    try:
        key = load_pem_public_key(request.tls_key.encode())
    except (ValueError, UnsupportedAlgorithm):
        key = None
    if not isinstance(key, ec.EllipticCurvePublicKey) or not isinstance(key.curve, ec.SECP256R1):
        raise UserError("tls_key is not a P-256 public key in PEM.")
    return key


def _name_for(machine: str, key: str) -> str:
    """Not from a counter: after a restore, a name must not go to a second key."""
    words = "-".join(re.findall(r"[a-z0-9]+", machine.lower()))[:40].rstrip("-") or "gateway"
    return f"{words}-{hashlib.sha256(key.encode()).hexdigest()[:6]}"

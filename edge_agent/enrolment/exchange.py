"""The gateway's half of an enrolment or a renewal: a request, and the check of its answer. No I/O."""

from abc import ABC, abstractmethod

from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat

from cleanhours.core.errors import UserError
from cleanhours.core.ids import random_id
from cleanhours.protocol.enrolment import (
    Enrolment,
    Grant,
    Renewal,
    SignaturePurpose,
    Signed,
    SignedWithCode,
    is_signed,
    sign,
)
from cleanhours.protocol.keys import PrivateKey, public_key_text
from cleanhours.protocol.tls_identity import TlsIdentity, new_tls_key

_NOT_THE_SERVER = "The answer is not from the right server, so it was ignored. Check the address."


class _Exchange(ABC):
    request: Signed

    def __init__(self) -> None:
        self._tls_key = new_tls_key()
        pem = self._tls_key.public_key().public_bytes(Encoding.PEM, PublicFormat.SubjectPublicKeyInfo)
        self._tls_public_key = pem.decode()

    def accept(self, answer: Signed) -> tuple[Grant, TlsIdentity | None]:
        """Raises UserError unless the right server gave this answer to this request."""
        try:
            grant = Grant.model_validate_json(answer.content)
        except ValueError:
            raise UserError("The server's answer cannot be read. Check the address, or upgrade.") from None
        if not (
            self._trusts_key_in(grant)
            and is_signed(SignaturePurpose.GRANT, answer.content, answer.signature, grant.server_key)
            and grant.request_sha256 == self.request.sha256
        ):
            raise UserError(_NOT_THE_SERVER)
        if grant.certificates is None:
            return grant, None
        certificate, authority = x509.load_pem_x509_certificates(grant.certificates.encode())
        return grant, TlsIdentity(self._tls_key, certificate, authority)

    @abstractmethod
    def _trusts_key_in(self, grant: Grant) -> bool: ...


class EnrolmentExchange(_Exchange):
    def __init__(
        self,
        code_key: PrivateKey,
        key: PrivateKey,
        has_records: bool = False,
        pinned_server_key: str | None = None,
    ) -> None:
        super().__init__()
        self._code_key = public_key_text(code_key)
        content = Enrolment(
            nonce=random_id(),
            tls_key=self._tls_public_key,
            code_key=self._code_key,
            key=public_key_text(key),
            has_records=has_records,
            pinned_server_key=pinned_server_key,
        ).model_dump_json()
        self.request = SignedWithCode(
            content=content,
            signature=sign(SignaturePurpose.ENROL, content, key),
            code_signature=sign(SignaturePurpose.ENROL, content, code_key),
        )

    def _trusts_key_in(self, grant: Grant) -> bool:
        return is_signed(SignaturePurpose.VOUCH, grant.server_key, grant.voucher or "", self._code_key)


class RenewalExchange(_Exchange):
    """It holds no time. Replayed, it gets only a certificate for a key that the replayer lacks."""

    def __init__(self, gateway: str, key: PrivateKey, server_key: str) -> None:
        super().__init__()
        self._server_key = server_key
        content = Renewal(nonce=random_id(), tls_key=self._tls_public_key, gateway=gateway).model_dump_json()
        self.request = Signed(content=content, signature=sign(SignaturePurpose.RENEW, content, key))

    def _trusts_key_in(self, grant: Grant) -> bool:
        return grant.server_key == self._server_key

"""The server's own certificate authority, which the broker, ingest and every gateway trust."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from ipaddress import ip_address
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric.ec import EllipticCurvePublicKey
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from cleanhours.core.errors import UserError, file_errors
from cleanhours.core.files import write_whole
from cleanhours.core.home import make_home
from cleanhours.core.ids import random_id
from cleanhours.protocol.tls_identity import TlsIdentity, TlsKey, new_tls_key

AUTHORITY_NAME = "authority.pem"
INGEST_IDENTITY_NAME = "ingest.pem"
INGEST_USER = "cleanhours:ingest"  # No gateway's name has a colon.
GATEWAY_LIFETIME = timedelta(days=90)

_CLOCK_SLACK = timedelta(days=1)  # The broker's clock may be behind ours.
# Gateways cannot check dates, so an end to the server's own certificates would bring only an outage.
_ALWAYS = (datetime(1970, 1, 1, tzinfo=UTC), datetime(9999, 12, 31, 23, 59, 59, tzinfo=UTC))  # RFC 5280


class CertificateAuthority:
    def __init__(self, home: Path, *, create: bool = False) -> None:
        path = home / AUTHORITY_NAME
        with file_errors(f"read {path}"):
            if create and not path.exists():
                make_home(home)
                write_whole(path, _new_authority().to_pem(), replace=False)
            identity = TlsIdentity.read(path)
        if identity is None:
            raise UserError(
                f"The certificate authority {path} is missing or damaged. "
                "Restore it, or make a new one with 'cleanhours broker-files'."
            )
        self._key, self.certificate = identity.key, identity.certificate

    def for_gateway(self, name: str, key: EllipticCurvePublicKey, now: datetime) -> x509.Certificate:
        span = (now - _CLOCK_SLACK, now + GATEWAY_LIFETIME)
        return self._sign(_draft(name, key, span), ExtendedKeyUsageOID.CLIENT_AUTH)

    def for_ingest(self) -> TlsIdentity:
        key = new_tls_key()
        draft = _draft(INGEST_USER, key.public_key(), _ALWAYS)
        return TlsIdentity(key, self._sign(draft, ExtendedKeyUsageOID.CLIENT_AUTH), self.certificate)

    def for_broker(self, hosts: Sequence[str]) -> TlsIdentity:
        key = new_tls_key()
        names = x509.SubjectAlternativeName(map(_host_name, dict.fromkeys(hosts)))
        draft = _draft("cleanhours:broker", key.public_key(), _ALWAYS).add_extension(names, critical=False)
        return TlsIdentity(key, self._sign(draft, ExtendedKeyUsageOID.SERVER_AUTH), self.certificate)

    def _sign(self, draft: x509.CertificateBuilder, purpose: x509.ObjectIdentifier) -> x509.Certificate:
        draft = draft.add_extension(x509.ExtendedKeyUsage([purpose]), critical=False)
        return _signed(draft, self.certificate.subject, self._key, is_authority=False)


def ingest_identity_file(home: Path) -> Path:
    """Made whenever it is missing or another authority's, so a backup needs only the authority."""
    authority, path = CertificateAuthority(home), home / INGEST_IDENTITY_NAME
    with file_errors(f"read {path}"):
        identity = TlsIdentity.read(path)
    if identity is None or identity.authority != authority.certificate:
        write_whole(path, authority.for_ingest().to_pem())
    return path


def _new_authority() -> TlsIdentity:
    key, name = new_tls_key(), f"cleanhours:authority {random_id()}"
    certificate = _signed(_draft(name, key.public_key(), _ALWAYS), _subject(name), key, is_authority=True)
    return TlsIdentity(key, certificate, certificate)


def _subject(name: str) -> x509.Name:
    return x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, name)])


def _host_name(host: str) -> x509.GeneralName:
    try:
        return x509.IPAddress(ip_address(host))
    except ValueError:
        return x509.DNSName(host)


def _draft(
    name: str, key: EllipticCurvePublicKey, span: tuple[datetime, datetime]
) -> x509.CertificateBuilder:
    return (
        x509.CertificateBuilder()
        .subject_name(_subject(name))
        .public_key(key)
        .serial_number(x509.random_serial_number())
        .not_valid_before(span[0])
        .not_valid_after(span[1])
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key), critical=False)
    )


def _signed(
    draft: x509.CertificateBuilder, issuer: x509.Name, key: TlsKey, *, is_authority: bool
) -> x509.Certificate:
    usage = x509.KeyUsage(
        digital_signature=not is_authority,
        key_cert_sign=is_authority,
        crl_sign=is_authority,
        content_commitment=False,
        key_encipherment=False,
        data_encipherment=False,
        key_agreement=False,
        encipher_only=False,
        decipher_only=False,
    )
    return (
        draft.issuer_name(issuer)
        .add_extension(x509.BasicConstraints(is_authority, 0 if is_authority else None), critical=True)
        .add_extension(usage, critical=True)
        .add_extension(x509.AuthorityKeyIdentifier.from_issuer_public_key(key.public_key()), critical=False)
        .sign(key, hashes.SHA256())
    )

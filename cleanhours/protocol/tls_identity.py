"""A TLS identity: a P-256 key and its certificate, in one file so that they change together."""

import ssl
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from cryptography import x509
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec

IDENTITY_NAME = "tls.pem"  # A gateway's, in its home.

TlsKey = ec.EllipticCurvePrivateKey

# A gateway's clock may be decades out.
_NO_CHECK_TIME = 0x200000  # OpenSSL's X509_V_FLAG_NO_CHECK_TIME, for which the ssl module has no name.


def new_tls_key() -> TlsKey:
    return ec.generate_private_key(ec.SECP256R1())


def certificate_pem(certificate: x509.Certificate) -> bytes:
    return certificate.public_bytes(serialization.Encoding.PEM)


def key_pem(key: TlsKey) -> bytes:
    return key.private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )


@dataclass(frozen=True)
class TlsIdentity:
    key: TlsKey
    certificate: x509.Certificate
    authority: x509.Certificate  # It signed the certificate, and the other side's must be signed by it too.

    def to_pem(self) -> bytes:
        return key_pem(self.key) + certificate_pem(self.certificate) + certificate_pem(self.authority)

    @classmethod
    def read(cls, path: Path) -> Self | None:
        """None if the file is missing or damaged. Raises OSError if it cannot be read."""
        try:
            pem = path.read_bytes()
            key = serialization.load_pem_private_key(pem, password=None)
            certificate, authority = x509.load_pem_x509_certificates(pem)
            is_pair = certificate.public_key() == key.public_key()
        except (FileNotFoundError, ValueError, TypeError):
            return None
        return cls(key, certificate, authority) if is_pair and isinstance(key, TlsKey) else None


def client_context(identity_file: Path | None) -> ssl.SSLContext:
    """Mutual TLS, whatever the clock says. Trusts the identity's own authority alone. Raises OSError."""
    identity = TlsIdentity.read(identity_file) if identity_file else None
    if identity_file is None or identity is None:
        raise OSError("there is no certificate to show it")
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.minimum_version = ssl.TLSVersion.TLSv1_3
    context.hostname_checks_common_name = False  # A gateway's common name may look like a host's.
    context.verify_flags |= _NO_CHECK_TIME
    context.load_verify_locations(cadata=certificate_pem(identity.authority).decode())
    context.load_cert_chain(identity_file)
    return context

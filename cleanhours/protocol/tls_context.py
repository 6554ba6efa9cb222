"""Mutual TLS with the broker, for a computer whose clock may be decades out."""

import ssl
from pathlib import Path

from cleanhours.protocol.tls_identity import TlsIdentity, certificate_pem

_NO_CHECK_TIME = 0x200000  # OpenSSL's X509_V_FLAG_NO_CHECK_TIME, for which the ssl module has no name.


def client_context(identity_file: Path | None) -> ssl.SSLContext:
    """Trusts the identity's own authority and no other. Raises OSError."""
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

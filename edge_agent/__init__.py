"""The gateway: J1939 decoding, records, the outbox, the uplink and the wire format."""

import cleanhours._compat  # noqa: F401

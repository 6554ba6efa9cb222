"""What a machine calls itself: the VIN (PGN 65260) and the component identification (PGN 65259)."""

from cleanhours.protocol.record import MAX_TEXT_LENGTH

VIN_PGN = 65260
COMPONENT_PGN = 65259

VIN = "vin"
COMPONENT = "component"
FIELDS_OF_IDENTITY = {VIN: ("vin",), COMPONENT: ("make", "model", "serial", "unit")}

_FIELDS_OF_PGN = {VIN_PGN: FIELDS_OF_IDENTITY[VIN], COMPONENT_PGN: FIELDS_OF_IDENTITY[COMPONENT]}
IDENTITY_PGNS = frozenset(_FIELDS_OF_PGN)


def parse_identity(pgn: int, data: bytes) -> dict[str, str]:
    """The fields that hold text. Padding and unprintable bytes are dropped."""
    texts = (_printable(field) for field in data.split(b"*"))
    return {name: text for name, text in zip(_FIELDS_OF_PGN[pgn], texts, strict=False) if text}


def _printable(field: bytes) -> str:
    return bytes(byte for byte in field if 0x20 <= byte < 0x7F).decode().strip()[:MAX_TEXT_LENGTH]

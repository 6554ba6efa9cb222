"""Random ids for runs, batches and boots."""

import secrets


def random_id() -> str:
    return secrets.token_hex(8)

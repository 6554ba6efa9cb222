"""`cleanhours-agent export` and `import-receipts`."""

from pathlib import Path

from cleanhours.core.errors import UserError, file_errors
from cleanhours.core.time import now_ms
from cleanhours.protocol.keys import load_or_create_key, parse_public_key
from edge_agent.config import KEY_NAME, Config, ServerConfig
from edge_agent.usb.export import export
from edge_agent.usb.receipts import import_receipts


def export_to(target: Path, config: Config, home: Path) -> str:
    gateway = _server(config).gateway
    with file_errors(f"read {home}"):
        if not (home / KEY_NAME).exists():
            raise UserError(f"There is no gateway key in {home}. Set CLEANHOURS_HOME to the agent's folder.")
    key = load_or_create_key(home / KEY_NAME)
    done = export(home, target, gateway, key, now_ms(), config.records.trust_clock)
    lines = [
        f"Wrote {done.records:,} record(s) to {done.path}. They stay here until their receipts are back."
    ]
    if done.damaged:
        lines.append(f"{done.damaged:,} record(s) are damaged on this gateway's disk, and were left out.")
    if not done.is_dated:
        lines.append(
            "This gateway's clock is not trusted. Note the date and time, and give it at the import."
        )
    return "\n".join(lines)


def settle_from(path: Path, config: Config, home: Path) -> str:
    server = _server(config)
    done = import_receipts(home, path, server.gateway, parse_public_key(server.key))
    lines = [f"The server has stored {done.stored:,} record(s) and refused {done.refused:,}."]
    if not done.is_whole:
        lines.append("The file is cut short or damaged, so some receipts may be missing.")
    if done.is_new_epoch:
        lines.append("The server was restored from a backup. Export again, to send it the earlier records.")
    return "\n".join([*lines, f"{done.waiting:,} record(s) wait for the next export."])


def _server(config: Config) -> ServerConfig:
    if config.server is None:
        raise UserError("This gateway has no [server] section. Enrol or register it first.")
    return config.server

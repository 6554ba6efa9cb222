"""The `status` command's answer."""

import os
import sqlite3
from contextlib import closing, suppress
from datetime import UTC, datetime
from pathlib import Path

from pydantic import BaseModel

from cleanhours.core.console import paragraph
from cleanhours.core.errors import file_errors
from cleanhours.protocol.broker_address import BrokerAddress
from cleanhours.protocol.tls_identity import IDENTITY_NAME
from edge_agent.config import CONFIG_NAME, Config
from edge_agent.diagnostics.status.snapshot import read_snapshot
from edge_agent.enrolment.renewal import read_certificate
from edge_agent.outbox.agent_lock import is_agent_running
from edge_agent.outbox.database import RESERVE_BYTES, OutboxDatabase
from edge_agent.outbox.outbox import OUTBOX_NAME


class AgentStatus(BaseModel):
    gateway: str | None
    running: bool
    bus: str | None = None
    engine: str | None = None
    requests: str | None = None
    link: str | None = None
    certificate_expires: datetime | None = None
    clock: str | None = None
    backlog: int | None = None
    refused: int | None = None
    last_receipt: datetime | None = None
    missing: list[str] = []
    problems: list[str] = []
    advice: list[str] = []


def read_status(config: Config, home: Path) -> AgentStatus:
    running = is_agent_running(home)
    disk = os.statvfs(home) if home.exists() else None
    is_read_only = disk is not None and bool(disk.f_flag & os.ST_RDONLY)
    # On a read-only disk the agent can neither renew its snapshot nor remove it.
    snapshot = read_snapshot(home) if running and not is_read_only else None
    status = AgentStatus(
        gateway=config.server.gateway if config.server else None,
        running=running,
        **(snapshot.model_dump(exclude={"version"}) if snapshot else {}),
    )
    if config.server is None:
        status.problems.append(
            f"{home / CONFIG_NAME} has no [server] section yet. See docs/guides/install-gateway.md."
        )
    if is_read_only:
        status.problems.append("The disk is read-only, so new records wait in memory. Replace the card.")
    elif disk is not None and disk.f_bavail * disk.f_frsize <= RESERVE_BYTES:
        status.problems.append(
            "The disk is full, so new records may have to wait in memory. Free some space."
        )
    elif running and snapshot is None:
        status.problems.append("The agent has only just started, or cannot write to its disk.")
    if not running:
        status.advice.append(
            "Start it with 'sudo systemctl start cleanhours-agent' or 'cleanhours-agent run'."
        )
    if config.server and BrokerAddress.parse(config.server.broker).tls:
        _add_certificate(status, home / IDENTITY_NAME)
    _add_outbox(status, home / OUTBOX_NAME)
    return status


def _add_certificate(status: AgentStatus, path: Path) -> None:
    with file_errors(f"read {path}"):
        certificate = read_certificate(path)
    if certificate is None:
        status.problems.append(f"There is no certificate in {path}. The running agent asks for one.")
    else:
        status.certificate_expires = certificate.not_valid_after_utc


def _add_outbox(status: AgentStatus, path: Path) -> None:
    if not path.exists() or not path.stat().st_size:
        status.backlog = status.refused = 0
        return
    try:
        with closing(OutboxDatabase(path, read_only=True)) as database:
            counts, receipt_ms = database.counts(), database.fact("last_receipt_ms")
    except (sqlite3.Error, UnicodeDecodeError) as error:
        status.problems.append(f"Cannot read {path}: {error}. The agent salvages a damaged outbox.")
        return
    status.backlog, status.refused = counts.waiting, counts.refused
    with suppress(ValueError):  # None yet, or damaged.
        status.last_receipt = datetime.fromtimestamp(int(receipt_ms or "") // 1000, UTC)
    if counts.refused:
        status.problems.append(f"{counts.refused:,} record(s) were refused or damaged. They stay in {path}.")


def describe(status: AgentStatus) -> str:
    rows = {
        "Gateway": f"{status.gateway or 'not registered'}, {'running' if status.running else 'not running'}",
        "Bus": status.bus,
        "Engine": status.engine,
        "Requests": status.requests,
        "Link": status.link,
        "Certificate": f"ends {status.certificate_expires:%Y-%m-%d}, and is renewed by the running agent"
        if status.certificate_expires
        else None,
        "Clock": status.clock,
        "Backlog": "unknown"
        if status.backlog is None
        else f"{status.backlog:,} record(s) wait for a receipt",
        "Last receipt": f"{status.last_receipt:%Y-%m-%d %H:%M:%S} UTC" if status.last_receipt else "none",
    }
    lines = [f"{label:<14}{text}" for label, text in rows.items() if text]
    notes = [paragraph(text, "! ") for text in status.problems]
    notes += [paragraph(text, "- ") for text in status.advice]
    return "\n".join([*lines, "", *notes] if notes else lines)

"""The `enroll` command. Until the server's answer has been checked, it changes nothing but to make a key."""

import hashlib
import json
import re
import stat
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from cleanhours.core.errors import UserError, file_errors
from cleanhours.core.files import PRIVATE, write_whole
from cleanhours.core.home import make_home
from cleanhours.protocol.enrolment import ENROL_PATH, Grant, check_url, key_of_code
from cleanhours.protocol.keys import load_or_create_key, normal_public_key, public_key_text
from cleanhours.protocol.tls_identity import IDENTITY_NAME
from edge_agent.config import CONFIG_NAME, KEY_NAME
from edge_agent.enrolment.exchange import EnrolmentExchange
from edge_agent.enrolment.transport import post
from edge_agent.outbox.agent_lock import is_agent_running, sole_agent
from edge_agent.outbox.outbox import OUTBOX_NAME

_SERVER_HEADER = re.compile(r"""\s*\[\s*["']?server["']?\s*\]""")


@dataclass(frozen=True)
class EnrolmentResult:
    grant: Grant
    earlier_home: Path | None  # Where the old key, settings and records went.


def enrol(home: Path, config: Path, url: str, code: str, *, as_new: bool = False) -> EnrolmentResult:
    """Safe to repeat. With `as_new`, the gateway leaves its old key and records behind."""
    try:
        url = check_url(url)
    except ValueError as error:
        raise UserError(f"Cannot enrol: {error}.") from None
    code_key, config = key_of_code(code), config.resolve()
    if is_agent_running(make_home(home)):
        raise UserError("The agent is running. Stop it first: 'sudo systemctl stop cleanhours-agent'.")
    with sole_agent(home):
        text = _read_config(config)
        key_path = home / KEY_NAME
        if as_new:  # Named after the code, so that a second try has the key that may have spent it.
            key_path = (
                home / f"{KEY_NAME}.{hashlib.sha256(public_key_text(code_key).encode()).hexdigest()[:8]}"
            )
        has_records = not as_new and bool(_outbox_files(home))
        exchange = EnrolmentExchange(code_key, load_or_create_key(key_path), has_records, _pinned_key(text))
        grant, identity = exchange.accept(post(url, ENROL_PATH, exchange.request))

        # The old records go first, so that a power cut cannot leave them under the new name.
        earlier_home = _set_aside(home, text) if as_new else None
        section = {"gateway": grant.gateway, "broker": grant.broker, "key": grant.server_key, "url": url}
        with file_errors(f"save the enrolment in {home}"):
            if identity is not None:
                write_whole(home / IDENTITY_NAME, identity.to_pem())
            mode = stat.S_IMODE(config.stat().st_mode) if config.exists() else PRIVATE
            write_whole(config, with_server_section(text, section).encode(), mode)
            if as_new:
                write_whole(home / KEY_NAME, key_path.read_bytes())
                key_path.unlink()
    return EnrolmentResult(grant, earlier_home)


def _read_config(path: Path) -> str:
    """Refuses now, before the code is spent, what could not be rewritten later."""
    try:
        with file_errors(f"read the configuration {path}"):
            text = path.read_bytes().decode("utf-8-sig") if path.exists() else ""
        with_server_section(text, {})
    except ValueError as error:
        raise UserError(f"Cannot put a [server] section in {path}: {error}. Correct the file.") from None
    return text


def _pinned_key(config_text: str) -> str | None:
    try:
        return normal_public_key(str(tomllib.loads(config_text)["server"]["key"]))
    except (KeyError, ValueError):
        return None


def _outbox_files(home: Path) -> list[Path]:
    """With the write-ahead log and any damaged copy, from which records would be salvaged."""
    return sorted(home.glob(f"{OUTBOX_NAME}*"))


def _set_aside(home: Path, config_text: str) -> Path | None:
    """The folder is a whole home, from which the old records can still be sent under their old name."""
    own_files = [home / name for name in (KEY_NAME, IDENTITY_NAME) if (home / name).exists()]
    if not own_files and not _outbox_files(home):
        return None
    folder = next(path for number in count(1) if not (path := home / f"earlier-{number}").exists())
    with file_errors(f"move the old records to {folder}"):
        write_whole(make_home(folder) / CONFIG_NAME, config_text.encode())
        for path in own_files:
            write_whole(folder / path.name, path.read_bytes())
        for path in _outbox_files(home):
            path.rename(folder / path.name)
    return folder


def with_server_section(text: str, settings: Mapping[str, str]) -> str:
    """Other lines are kept. Raises ValueError if it is not TOML, or has the server in another form."""
    kept: list[str] = []
    in_section, place = False, None
    for line in text.removesuffix("\n").split("\n") if text else ():
        if line.lstrip().startswith("["):
            in_section = _SERVER_HEADER.match(line) is not None
            place = len(kept) if in_section else place
        if not in_section or line.lstrip()[:1] in ("", "#"):
            kept.append(line)
    if place is None:
        kept += [""] if kept else []
        place = len(kept)
    kept[place:place] = ["[server]", *(f"{name} = {json.dumps(value)}" for name, value in settings.items())]
    changed = "\n".join(kept) + "\n"
    if tomllib.loads(changed) != tomllib.loads(text) | {"server": dict(settings)}:
        raise ValueError("its [server] section cannot be told from the rest")
    return changed

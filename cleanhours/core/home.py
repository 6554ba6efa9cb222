"""The folder in which a gateway or a server keeps its state."""

import os
from pathlib import Path

from cleanhours.core.errors import file_errors


def home_path() -> Path:
    return Path(os.environ.get("CLEANHOURS_HOME") or "~/.local/share/cleanhours").expanduser()


def make_home(folder: Path) -> Path:
    with file_errors(f"make the folder {folder} (CLEANHOURS_HOME chooses it)"):
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    return folder

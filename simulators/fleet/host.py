"""What a run needs of this computer, and a folder that goes when the run does."""

import os
import resource
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

from cleanhours.core.errors import UserError, file_errors
from simulators.fleet.options import Options
from simulators.fleet.outcome import FleetResult
from simulators.fleet.run import FleetRun
from simulators.fleet.servers import require_programs

SPARE_FILES = 256


def run_fleet(options: Options, tell: Callable[[str], None]) -> FleetResult:
    require_programs(options.postgres)
    # The broker inherits the limit, and for a moment holds both the dropped connections and the new ones.
    allow_open_files(2 * options.machines + SPARE_FILES)
    parent = os.environ.get("TMPDIR") or "/var/tmp"  # /tmp is often in memory, where a commit costs nothing.
    with ExitStack() as stack:
        with file_errors(f"make a folder in {parent} (set TMPDIR to choose another place)"):
            folder = Path(stack.enter_context(TemporaryDirectory(prefix="cleanhours-fleet-", dir=parent)))
        return FleetRun(stack, folder, options, tell).run()


def allow_open_files(count: int) -> None:
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if hard != resource.RLIM_INFINITY and hard < count:
        raise UserError(
            f"This fleet needs {count:,} open files, and the hard limit is {hard:,}. "
            f"Raise it with 'sudo prlimit --nofile={count} --pid $$', or use fewer --machines."
        )
    if soft != resource.RLIM_INFINITY and soft < count:
        resource.setrlimit(resource.RLIMIT_NOFILE, (count, hard))

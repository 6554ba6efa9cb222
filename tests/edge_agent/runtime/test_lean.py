"""What the running agent leaves unloaded."""

import os
import subprocess
import sys

RUN = """
import sys
from edge_agent.__main__ import main
try:
    main()
except SystemExit as error:
    print(error)
unwanted = {"typer", "rich", "asyncio", "asammdf", "can.io", "cleanhours._moved"}
print(list(sys.modules.keys() & {*unwanted, "edge_agent.runtime.agent"}))

sys.modules["asammdf"] = None  # It takes seconds to import.
import can
from can import Listener
from can.io.asc import ASCReader
print(can.ASCReader is ASCReader, can.listener.Listener is Listener, isinstance(can.Notifier, type))
print(hasattr(can, "NoSuchThing"))
print([name for name in can.__all__ if name[0].isupper() and not hasattr(can, name)])
"""


def test_run_loads_no_parser_or_log_reader_and_python_can_is_still_whole(tmp_path):
    done = subprocess.run(
        [sys.executable, "-c", RUN, "run", "--wait-for-bus"],
        env=os.environ | {"CLEANHOURS_HOME": str(tmp_path)},
        capture_output=True,
        text=True,
        check=True,
    )
    refusal, *lines = done.stdout.splitlines()
    assert refusal.startswith("cleanhours-agent: agent.toml has no [server] section.")
    assert lines == ["['edge_agent.runtime.agent']", "True True True", "False", "[]"]

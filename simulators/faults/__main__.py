"""`python -m simulators.faults`."""

from cleanhours.core.errors import require_extra, run_command


def _run() -> None:
    require_extra("server", "The fault campaign")
    from simulators.faults.command import run

    run()


if __name__ == "__main__":
    run_command("python -m simulators.faults", _run)

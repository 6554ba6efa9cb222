"""The `cleanhours-sim` command."""

from cleanhours.core.errors import run_command


def main() -> None:
    from simulators.cli import app

    run_command("cleanhours-sim", app)


if __name__ == "__main__":
    main()

"""What the three commands share: their command-line style, logging, and a clean end on a signal."""

import _thread
import logging
import signal
import textwrap
import threading
from typing import TYPE_CHECKING, Annotated

from cleanhours._compat import PACKAGES

if TYPE_CHECKING:
    import typer


def new_app(description: str) -> "typer.Typer":
    # Imported here, as the running agent uses the rest of this module.
    from importlib.metadata import version

    import typer

    def show_version(wanted: bool) -> None:
        if wanted:
            print(version("cleanhours"))
            raise typer.Exit

    def common_options(
        _: Annotated[
            bool, typer.Option("--version", callback=show_version, is_eager=True, help="Show the version.")
        ] = False,
    ) -> None:
        pass

    app = typer.Typer(
        help=description,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(common_options)
    return app


def log_to_stderr(level: int = logging.INFO) -> None:
    logging.basicConfig(format="%(message)s", level=logging.WARNING)
    for package in PACKAGES:
        logging.getLogger(package).setLevel(level)


class _SignalledEvent(threading.Event):
    def wait(self, timeout: float | None = None) -> bool:
        # Python runs a handler only between waits if the signal comes just as a wait begins.
        while timeout is None and not super().wait(0.2):
            pass
        return super().wait(timeout)


def stop_on_signal() -> threading.Event:
    """An event that Ctrl-C, SIGTERM and a closed terminal set, so that shutdown happens in order."""
    stop = _SignalledEvent()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup ignores it.
            # On another thread, as the handler may have interrupted this one while it held the event's lock.
            signal.signal(number, lambda *_: _thread.start_new_thread(stop.set, ()))
    return stop


def paragraph(text: str, bullet: str = "") -> str:
    return textwrap.fill(text, 100, initial_indent=bullet, subsequent_indent="  ", break_on_hyphens=False)


def printable(text: str) -> str:
    """Users' text for a terminal: on one line, with no control codes."""
    return "".join(character if character.isprintable() else repr(character)[1:-1] for character in text)

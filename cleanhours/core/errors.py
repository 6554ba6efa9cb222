"""The errors that a person can put right, and the entry point that shows them."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec

EXIT_INTERRUPTED = 130

# One module that each optional extra brings, and that nothing else does.
_MODULE_OF_EXTRA = {"server": "amqtt", "mf4": "asammdf", "dbc": "cantools"}


class UserError(Exception):
    """Something that the user can put right. The message names the cause and the remedy."""


class NotFoundError(UserError):
    """There is no such thing, or none that the asker may see."""


class ForbiddenError(UserError):
    """The asker may not do this."""


class ConflictError(UserError):
    """It has changed since the asker read it."""


class TooLargeError(UserError):
    """An input is over its limit."""


class BusyError(UserError):
    """There is no room now. Trying again later may help."""


def require_extra(extra: str, needed_for: str) -> None:
    """Raise UserError with the install command unless the optional extra is installed."""
    if find_spec(_MODULE_OF_EXTRA[extra]) is None:
        raise UserError(
            f"{needed_for} needs the '{extra}' extra. "
            f'Install it from the cleanhours folder with: pip install ".[{extra}]"'
        )


@contextmanager
def file_errors(action: str) -> Iterator[None]:
    """Turn the system's refusal of a file into a UserError that reads 'Cannot <action>: <why>'."""
    try:
        yield
    except OSError as error:
        raise UserError(f"Cannot {action}: {error.strerror or error}.") from error


def run_command(program: str, command: Callable[[], object]) -> None:
    """Run a command line so that what a user can mend ends in a message, not a traceback."""
    try:
        command()
    except UserError as error:
        sys.exit(f"{program}: {error}")
    except KeyboardInterrupt:
        sys.exit(EXIT_INTERRUPTED)

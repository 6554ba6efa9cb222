"""`cleanhours-sim telematics`. Each field of `Maker` is one of its options."""

import inspect
from contextlib import ExitStack
from dataclasses import fields
from datetime import UTC, datetime, timedelta
from enum import StrEnum
from typing import Annotated, Any, get_args, get_origin

import typer

from cleanhours.core.console import stop_on_signal
from cleanhours.core.errors import UserError, file_errors
from simulators.telematics import MAKERS, Fault, Maker, MakerServer, seeded_machines
from simulators.telematics.sign_in import REFRESH_CLIENT_SECRET

PARKED_FOR = timedelta(days=40)

MakerName = StrEnum("MakerName", list(MAKERS))  # type: ignore[misc]


def telematics(
    maker: Annotated[MakerName, typer.Option(help="Whose server to imitate.")] = MakerName["iso"],
    port: Annotated[int, typer.Option(min=0, max=65535, help="With 0, a free one.")] = 0,
    machines: Annotated[int, typer.Option(min=0, max=100_000)] = 25,
    seed: Annotated[int, typer.Option(min=0, max=9999)] = 0,
    parked: Annotated[int, typer.Option(min=0, help="Machines that last reported 40 days ago.")] = 0,
    fault: Annotated[
        list[str] | None,
        typer.Option(metavar="FAULT[:PAGE]", help=f"Repeatable. One of {', '.join(Fault)}."),
    ] = None,
    **quirks: Any,
) -> None:
    """Be a maker's ISO 15143-3 server on loopback until Ctrl-C. The options after --fault alter the maker."""
    faults = [_parse_fault(text) for text in fault or ()]
    given = {name: value for name, value in quirks.items() if value not in (None, [])}
    if given.get("root", "")[:1] not in ("", "/"):
        raise UserError("--root is a path, such as /aemp.")
    parked_at = datetime.now(UTC).replace(microsecond=0) - PARKED_FOR
    fleet = seeded_machines(machines, seed, parked=parked, parked_at=parked_at)
    stop = stop_on_signal()
    with ExitStack() as stack:
        with file_errors(f"listen on port {port}"):
            server = stack.enter_context(MakerServer(maker, fleet, port=port, **given))
        for kind, page in faults:
            server.inject(kind, page)
        print(f"Serving {machines:,} simulated machines until Ctrl-C. To add them as a feed:\n")
        if server.maker.refresh_client_secret:
            print(f"# The client's secret is {REFRESH_CLIENT_SECRET}")
        print(server.feed_command(maker, None if maker in ("iso", "plain") else maker), flush=True)
        stop.wait()


def _parse_fault(text: str) -> tuple[Fault, int | None]:
    name, colon, page = text.partition(":")
    try:
        return Fault(name), int(page) if colon else None
    except ValueError:
        raise UserError(
            f"'{text}' is not a fault. Write one of {', '.join(Fault)}, with :PAGE for one page only."
        ) from None


def _quirk_option(name: str, annotation: Any) -> inspect.Parameter:
    kind, description = get_args(annotation)
    limits: dict[str, Any] = {}
    if kind is int:
        limits = {"min": -12, "max": 14} if name == "utc_offset_h" else {"min": 0, "max": 100_000_000}
    elif get_origin(kind) is tuple:
        kind = list[get_args(kind)[0]]  # type: ignore[misc]
    option = Annotated[kind | None, typer.Option(help=description, show_default=False, **limits)]  # type: ignore[valid-type]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=option)


# Typer takes a command's options from its signature.
telematics.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
    [
        *list(inspect.signature(telematics).parameters.values())[:-1],
        *(_quirk_option(field.name, field.type) for field in fields(Maker)),
    ]
)

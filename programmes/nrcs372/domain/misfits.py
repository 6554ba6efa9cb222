"""Values that a kind of project cannot use. They are refused, or they would seem to have counted."""

from collections.abc import Iterator

from programmes.nrcs372.domain.factors import ELECTRIC
from programmes.nrcs372.domain.proposal import ProjectKind, Proposal
from programmes.nrcs372.domain.rules import POLLUTANTS


def misfits(proposal: Proposal) -> dict[str, str]:
    """By dotted path, as in FieldErrors."""
    problems = {}
    if proposal.annual_hours is None:
        problems["annual_hours"] = "write the hours that the engine runs in a year"
    if proposal.old.fuel == ELECTRIC:
        problems["old.fuel"] = "the practice improves on an engine that burns fuel"
    of_kind = _in_retrofit if proposal.kind is ProjectKind.RETROFIT else _with_new_engine
    return problems | dict(of_kind(proposal))


def _with_new_engine(proposal: Proposal) -> Iterator[tuple[str, str]]:
    if proposal.new.fuel == ELECTRIC:
        for name in ("tier", "load_factor", *(f"{pollutant}_g_bhp_h" for pollutant in POLLUTANTS)):
            if getattr(proposal.new, name) is not None:
                yield f"new.{name}", "an electric motor has none: leave it empty"
    for name in proposal.retrofit.model_dump(exclude_none=True):
        yield f"retrofit.{name}", "this is for a retrofit: leave it empty, or choose that kind"


def _in_retrofit(proposal: Proposal) -> Iterator[tuple[str, str]]:
    old, new, retrofit = proposal.old, proposal.new, proposal.retrofit
    for name in ("year", "rated_hp", "load_factor"):
        if getattr(new, name) not in (None, getattr(old, name)):
            yield f"new.{name}", "a retrofit keeps its engine: leave it empty"
    if new.fuel == ELECTRIC:
        yield "new.fuel", "an electric motor is a replacement, not a retrofit"
    if proposal.annual_hours and (retrofit.annual_hours or 0) > proposal.annual_hours:
        most = f"{proposal.annual_hours:g}"
        yield "retrofit.annual_hours", f"these are for the same work: write at most {most}, or leave it empty"
    if retrofit.removed_pct:
        if retrofit.device_type is None:
            yield "retrofit.device_type", "write which device removes those shares, such as DPF"
    elif not (new.fuel or new.tier or new.is_tested or retrofit.annual_hours):
        if retrofit.device_type:
            yield "retrofit.pm10_pct", "write the share of each pollutant that the device removes"
        else:
            yield "retrofit.device_type", "a retrofit is a device, a cleaner fuel or fewer hours: give one"

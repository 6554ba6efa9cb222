"""Whether the replaced engine has been put out of use as the rule set asks. Pure."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date
from typing import Protocol

from programmes.nrcs372.domain.checks import Check, CheckStatus, Finding, reaches
from programmes.nrcs372.domain.factors import rate_engine
from programmes.nrcs372.domain.fields import FieldErrors
from programmes.nrcs372.domain.project import Project
from programmes.nrcs372.domain.proposal import ProjectKind, Proposal, ProposalEngine
from programmes.nrcs372.domain.rules import POLLUTANTS, DisposalMethod, Pollutant
from programmes.nrcs372.domain.serials import label_key

DISPOSAL_TITLE = "The replaced engine is out of use for good"
METHOD_WORDS = {
    DisposalMethod.DISMANTLER: "handed to a dismantler or scrap metal recycler",
    DisposalMethod.HOLE: "disabled by a permanent hole in the block",
    DisposalMethod.CUT_BLOCK: "disabled by cutting the block into pieces",
    DisposalMethod.REUSE: "reused in place of a dirtier engine",
}


class Filed(Protocol):
    """An attachment that has not been withdrawn."""

    @property
    def topic(self) -> str: ...


@dataclass(frozen=True)
class DestroyedEngine:
    """As far as it has been entered."""

    type: str | None
    serial: str | None
    destroyed_on: date | None
    method: DisposalMethod | None
    engine: ProposalEngine
    is_displaced: bool  # The dirtier engine that the project's old one replaced.

    @property
    def method_words(self) -> str | None:
        return METHOD_WORDS[self.method] if self.method else None


def destroyed_engine(project: Project) -> DestroyedEngine | None:
    """None for a retrofit or a new installation."""
    proposal, disposal = project.proposal, project.disposal
    if proposal.kind is not ProjectKind.REPLACEMENT:
        return None
    if disposal.method is not DisposalMethod.REUSE:
        old = proposal.old
        return DestroyedEngine(
            proposal.equipment_type, old.serial, disposal.disposed_on, disposal.method, old, False
        )
    displaced = disposal.displaced
    method = None if disposal.displaced_method is DisposalMethod.REUSE else disposal.displaced_method
    return DestroyedEngine(
        disposal.displaced_type, displaced.serial, disposal.disposed_on, method, displaced, True
    )


def check_disposal(project: Project, attachments: Iterable[Filed]) -> Check:
    """The reason gives all that is wrong or missing, or else all that was found."""
    gone = destroyed_engine(project)
    if gone is None:
        kind = project.proposal.kind.replace("_", " ")
        findings = [Finding(True, f"A {kind} leaves no engine to dispose of.")]
    elif project.disposal.method is None:
        findings = [Finding(None, "Say how the old engine was disposed of.")]
    else:
        topics = {attachment.topic for attachment in attachments}
        findings = [
            *(_reuse(project) if gone.is_displaced else ()),
            *_method(project, gone, topics),
            *_identity(gone),
            *_dates(project, gone),
            _parts(project),
            *_certificate(project, topics),
        ]
    wrong = [text for holds, text in findings if holds is False]
    missing = [text for holds, text in findings if holds is None]
    return Check(
        id="disposal",
        title=DISPOSAL_TITLE,
        status=CheckStatus.NOT_MET if wrong else CheckStatus.MISSING_EVIDENCE if missing else CheckStatus.MET,
        reason=" ".join(wrong + missing or [text for _, text in findings]),
        figures={
            "has_engine_to_dispose_of": gone is not None,
            "hole_diameter_in": project.disposal.hole_diameter_in,
            "least_hole_in": project.proposal.rules.least_hole_in,
        },
    )


def _not_listed(project: Project, method: DisposalMethod) -> Finding:
    rules = project.proposal.rules
    listed = "; ".join(METHOD_WORDS[name] for name in rules.disposal_methods)
    return Finding(
        False, f"{rules.state} does not provide for an engine {METHOD_WORDS[method]}, only: {listed}."
    )


def _method(project: Project, gone: DestroyedEngine, topics: set[str]) -> Iterator[Finding]:
    if gone.method is None:
        if project.disposal.displaced_method is DisposalMethod.REUSE:
            yield Finding(False, "The dirtier engine must be destroyed, not reused in its turn.")
        else:
            yield Finding(None, "Say how the dirtier engine was destroyed.")
        return
    if gone.method not in project.proposal.rules.disposal_methods:
        yield _not_listed(project, gone.method)
        return
    yield Finding(True, f"The {'dirtier' if gone.is_displaced else 'old'} engine was {gone.method_words}.")
    if gone.method is DisposalMethod.HOLE:
        yield from _hole(project)
    elif gone.method is DisposalMethod.DISMANTLER:
        if not project.disposal.dismantler:
            yield Finding(None, "Name the dismantler.")
        if "disposal_receipt" in topics:
            yield Finding(True, "The dismantler's receipt is attached.")
        else:
            yield Finding(None, "Attach the dismantler's receipt.")


def _hole(project: Project) -> Iterator[Finding]:
    rules, across_in = project.proposal.rules, project.disposal.hole_diameter_in
    if (least_in := rules.least_hole_in) is not None:
        asked = f"{rules.state} asks for at least {least_in:g} in."
        if across_in is None:
            yield Finding(None, f"Give the hole's diameter: {asked}")
        else:
            yield Finding(
                reaches(across_in, least_in), f"The hole is {across_in:.10g} in across, and {asked}"
            )
    if rules.hole_takes_oil_pan_rail:
        takes = project.disposal.hole_takes_oil_pan_rail
        texts = {
            True: "The hole takes in part of the oil pan rail.",
            False: f"The hole misses the oil pan rail, which {rules.state} asks it to take in.",
            None: "Say whether the hole takes in part of the oil pan rail.",
        }
        yield Finding(takes, texts[takes])


def _identity(gone: DestroyedEngine) -> Iterator[Finding]:
    if not gone.type:
        yield Finding(None, "Give the type of equipment that the destroyed engine was in.")
    if label_key(gone.serial) is None:
        yield Finding(None, "Give the destroyed engine's serial number.")


def _dates(project: Project, gone: DestroyedEngine) -> Iterator[Finding]:
    """An engine may well go before its successor is installed, so that order is not checked."""
    day, worked_on = gone.destroyed_on, project.assessment.certified_on
    if day is None:
        yield Finding(None, "Give the date of the destruction.")
    elif worked_on and day < worked_on and not gone.is_displaced:
        yield Finding(False, f"It was destroyed on {day}, yet certified as working on {worked_on}.")
    elif gone.engine.year and day.year < gone.engine.year - 1:  # Next year's models are on sale.
        yield Finding(False, f"An engine of {gone.engine.year} cannot have been destroyed on {day}.")
    elif (bought := project.assessment.year_purchased) and day.year < bought:
        yield Finding(False, f"The destruction on {day} is before the old engine was bought, in {bought}.")
    else:
        yield Finding(True, f"It was destroyed on {day}.")


def _parts(project: Project) -> Finding:
    texts = {
        True: "The producer states that none of its parts is or will be reused or sold.",
        False: "Parts of the destroyed engine were or will be reused or sold.",
        None: "State that none of its parts is or will be reused or sold.",
    }
    return Finding(project.disposal.no_parts_reused, texts[project.disposal.no_parts_reused])


def _certificate(project: Project, topics: set[str]) -> Iterator[Finding]:
    rules = project.proposal.rules
    if "disposal_certificate" in topics:
        yield Finding(True, "The signed certificate is attached.")
    elif rules.needs_signed_certificate:
        yield Finding(None, f"Attach the signed certificate, which {rules.state} requires.")


def _reuse(project: Project) -> Iterator[Finding]:
    proposal, displaced = project.proposal, project.disposal.displaced
    if DisposalMethod.REUSE not in proposal.rules.disposal_methods:
        yield _not_listed(project, DisposalMethod.REUSE)
        return
    if (key := label_key(displaced.serial)) and key == label_key(proposal.old.serial):
        yield Finding(False, "The dirtier engine has the serial number of the one that takes its place.")
    factors = []
    for which, engine in (("reused", proposal.old), ("dirtier", displaced)):
        try:
            factors.append(_table_factors(proposal, engine))
        except FieldErrors as error:
            problems = "; ".join(error.problems.values()).rstrip(".")
            yield Finding(None, f"The tables give no factors for the {which} engine: {problems}.")
            return
    reused, other = factors
    is_higher = any(other[name] > reused[name] for name in POLLUTANTS)
    is_lower = any(other[name] < reused[name] for name in POLLUTANTS)
    is_dirtier = None if is_higher and is_lower else is_higher
    verdict = {
        True: "is dirtier",
        False: "is no dirtier",
        None: "is dirtier in some respects and cleaner in others, which the field office must weigh",
    }[is_dirtier]
    compared = ", ".join(
        f"{proposal.rules.label(name)} {other[name]:g} against {reused[name]:g}" for name in POLLUTANTS
    )
    yield Finding(is_dirtier, f"By the tables, the displaced engine {verdict}: {compared} g/bhp-h.")


def _table_factors(proposal: Proposal, engine: ProposalEngine) -> dict[Pollutant, float]:
    untested = {f"{name}_g_bhp_h": None for name in POLLUTANTS} | {"load_factor": 1}
    rating = rate_engine(proposal, engine.model_copy(update=untested), "engine")
    return {name: factor.value for name, factor in rating.g_bhp_h.items()}

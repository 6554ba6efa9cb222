"""The certificate of destruction, to print and sign. It holds what Illinois lists in section IV."""

from datetime import datetime

from cleanhours.core.errors import UserError
from dashboard_api.documents.booklet import Blanks, Booklet, Notice, Part, Prose, Signatures
from dashboard_api.documents.layout import time_name
from dashboard_api.documents.notes import SIMULATED
from ingest.emissions.tiers import tier_name
from programmes.nrcs372.domain.disposal import DestroyedEngine, destroyed_engine
from programmes.nrcs372.domain.project import Disposal, Project
from programmes.nrcs372.domain.rules import DisposalMethod
from programmes.nrcs372.store.projects import StoredProject

TITLE = "Certificate of destruction"

_ON_PARTS = (
    "Nothing from this engine or its associated equipment has been taken off for reuse, sold as a part or "
    "put toward a rebuild, and nothing will be."
)
_PARTS_REUSED = (
    "Do not sign this as it stands: the project records that parts of this engine were or will be reused."
)


def certificate(stored: StoredProject, made: datetime, simulated: bool) -> Booklet:
    parts = certificate_parts(stored.content)
    if not parts:
        raise UserError("Only a replacement leaves an engine to destroy, so this project has no certificate.")
    lead = f"NRCS practice 372, project {stored.id}, {stored.machine}"
    return Booklet(
        TITLE, stored.title, lead, f"Made {time_name(made)}", [SIMULATED] * simulated, simulated, parts
    )


def certificate_parts(project: Project) -> list[Part]:
    """Empty if the project replaces no engine."""
    if (gone := destroyed_engine(project)) is None:
        return []
    about, disposal, engine = project.about, project.disposal, gone.engine
    facts = [
        ("Producer", about.producer),
        ("Farm", about.farm),
        ("Contract number", about.contract),
        ("Equipment type", gone.type),
        ("Engine type", _engine_type(gone)),
        ("Engine make and model", " ".join(filter(None, (engine.make, engine.model))) or None),
        ("Engine serial number", gone.serial),
        ("Date of destruction", str(gone.destroyed_on) if gone.destroyed_on else None),
        ("Method", _method(gone, disposal)),
        ("Place", disposal.place),
        ("Dismantler, if any", disposal.dismantler),
    ]
    if gone.is_displaced:
        facts.append(("Replaced by the reused engine with serial number", project.proposal.old.serial))
    return [
        *([Notice(_PARTS_REUSED)] if disposal.no_parts_reused is False else []),
        Blanks(facts),
        Prose("Statement on parts", _ON_PARTS),
        Signatures(
            "By signing, I certify that the engine named here was destroyed for good, on that date and by "
            "that method, and that the statement on parts is true.",
            ("Producer", "Dismantler, if any"),
        ),
    ]


def _engine_type(gone: DestroyedEngine) -> str | None:
    engine = gone.engine
    tier = engine.tier and tier_name(engine.tier)
    known = (engine.year and f"model year {engine.year}", engine.rated_hp and f"{engine.rated_hp:g} hp", tier)
    if not (engine.fuel or any(known)):
        return None
    return ", ".join([engine.fuel or "diesel", *(str(fact) for fact in known if fact)])


def _method(gone: DestroyedEngine, disposal: Disposal) -> str | None:
    if (words := gone.method_words) is None:
        return None
    if gone.method is DisposalMethod.HOLE:
        words += f", {disposal.hole_diameter_in:.10g} in across" if disposal.hole_diameter_in else ""
        words += ", that takes in part of the oil pan rail" if disposal.hole_takes_oil_pan_rail else ""
    return words.capitalize()

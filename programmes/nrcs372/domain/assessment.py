"""The nine items that the Arizona standard lists for the preliminary site assessment."""

from collections.abc import Iterable, Iterator, Sequence

from ingest.emissions.fuels import DIESEL_FUELS
from ingest.emissions.tiers import SPARK_TIERS, tier_name
from programmes.nrcs372.domain.attachment import Attachment, Topic
from programmes.nrcs372.domain.checks import Check, CheckStatus, Finding
from programmes.nrcs372.domain.factors import ELECTRIC, rate_engine
from programmes.nrcs372.domain.fields import FieldErrors
from programmes.nrcs372.domain.project import Assessment, Project
from programmes.nrcs372.domain.proposal import ProjectKind, Proposal, ProposalEngine
from programmes.nrcs372.domain.serials import label_key

_TITLES = {
    "working_engine": "Photographs, narrative and certification",
    "equipment": "Equipment and its VIN or model",
    "location": "Location or use",
    "years": "Years at this location, or year bought",
    "fuel": "Primary fuel",
    "engine_type": "Engine type",
    "engine": "Make, year, model, serial number and power",
    "annual_use": "Annual fuel or hours",
    "scrapping_place": "Where it will be scrapped",
}
_NO_EXISTING_ENGINE = "a new installation has no existing engine"
_NOT_APPLYING = {
    ProjectKind.REPLACEMENT: {},
    ProjectKind.RETROFIT: {"scrapping_place": "a retrofit keeps its engine"},
    ProjectKind.NEW_INSTALLATION: dict.fromkeys(
        ("working_engine", "years", "scrapping_place"), _NO_EXISTING_ENGINE
    ),
}
_LONGEST_QUOTE = 160


def nine_items(project: Project, attachments: Sequence[Attachment]) -> list[Check]:
    """Always nine. One that does not apply is met and says so, with `figures['applies']` false."""
    proposal, entered = project.proposal, project.assessment
    is_new = proposal.kind is ProjectKind.NEW_INSTALLATION
    engine = proposal.new if is_new else proposal.old
    photographs = [
        one
        for one in attachments
        if one.topic is Topic.ENGINE_PHOTO and one.is_photo and not one.withdrawn_ms
    ]
    findings: list[Iterable[Finding]] = [
        [*_photographs(engine.serial, photographs), *_certification(entered)],
        [
            _either("the type of equipment", ("", entered.equipment_description or proposal.equipment_type)),
            _either(
                "its VIN or model number ('none' if it has neither)", ("VIN or model", entered.vin_or_model)
            ),
        ],
        [_either("where the equipment is, or how it is used", ("", entered.location_and_use))],
        [
            _either(
                "the years at this location, or the year bought",
                ("Years at this location", entered.years_at_location),
                ("Bought", entered.year_purchased),
            ),
            *_bought_too_early(entered.year_purchased, engine.year),
        ],
        [_fuel(engine)],
        [_engine_type(proposal, engine)],
        _identity(engine, is_new),
        [
            _either(
                "the annual hours or fuel",
                ("Hours a year", proposal.annual_hours),
                ("Gallons a year", entered.annual_fuel_gal),
            )
        ],
        [_either("where the engine will be scrapped or destroyed", ("", entered.scrapping_place))],
    ]
    return [
        _check(proposal, number, name, list(found))
        for number, (name, found) in enumerate(zip(_TITLES, findings, strict=True), start=1)
    ]


def scope_note(project: Project) -> str:
    """Whose list it is, and what of it applies to this project."""
    rules = project.proposal.rules
    whose = (
        f"The {rules.state} standard lists these items."
        if rules.lists_assessment_items
        else f"The {rules.state} guidance has no such list. These are Arizona's items, and optional here."
    )
    which = {
        ProjectKind.REPLACEMENT: "",
        ProjectKind.RETROFIT: " Item 9 does not apply to a retrofit.",
        ProjectKind.NEW_INSTALLATION: " Items 1, 4 and 9 do not apply to a new installation, and the rest "
        "describe the new system.",
    }
    return whose + which[project.proposal.kind]


def is_same_serial(label: str | None, serial: str | None) -> bool:
    key = label_key(serial)
    return key is not None and key == label_key(label)


def _check(proposal: Proposal, number: int, name: str, findings: list[Finding]) -> Check:
    why_not, rules = _NOT_APPLYING[proposal.kind].get(name), proposal.rules
    if why_not:
        findings = [Finding(True, f"Does not apply: {why_not}.")]
    lacking = [text for is_there, text in findings if not is_there]
    texts = lacking + [text for is_there, text in findings if is_there]
    if lacking and not rules.lists_assessment_items:
        texts.insert(0, f"Optional: {rules.state} has no such list.")
    return Check(
        id=name,
        title=f"{number}. {_TITLES[name]}",
        status=CheckStatus.MISSING_EVIDENCE if lacking else CheckStatus.MET,
        reason=" ".join(texts),
        figures={"applies": why_not is None, "required": why_not is None and rules.lists_assessment_items},
    )


def _photographs(serial: str | None, photographs: list[Attachment]) -> Iterator[Finding]:
    if not photographs:
        yield Finding(False, "Attach a photograph of the engine, labelled with its serial number.")
    if label_key(serial) is None:
        wanted = "Give the existing engine's serial number, to label the photographs with."
        yield Finding(False, f"{wanted} {_placeholder(serial)}" if serial else wanted)
        return
    matching = [one for one in photographs if is_same_serial(one.serial, serial)]
    others = [one for one in photographs if one not in matching]
    if matching:
        timed = [one for one in matching if one.taken and not one.camera_time_is_impossible]
        text = f"{_count(matching)} labelled {serial}."
        if timed:
            text += f" {timed[0].stamp}."
        if untimed := [one for one in matching if one not in timed]:
            text += f" {_count(untimed)} with no usable camera time, so dated only by the upload"
            text += f" on {untimed[0].uploaded:%Y-%m-%d} (UTC)." if len(untimed) == 1 else "."
        yield Finding(True, text)
    if others:
        labels = ", ".join(dict.fromkeys(one.serial or "no label" for one in others))
        remedy = "" if matching else " Correct the label or the serial number."
        yield Finding(bool(matching), f"{_count(others)} not labelled {serial} ({labels}).{remedy}")


def _placeholder(serial: str) -> str:
    return f"'{serial}' is taken for a placeholder, as it has no digit or only filler such as 000 or 123456."


def _count(photographs: list[Attachment]) -> str:
    return "1 photograph" if len(photographs) == 1 else f"{len(photographs)} photographs"


def _certification(entered: Assessment) -> Iterator[Finding]:
    yield _either("a narrative of how the engine works", ("Narrative", entered.narrative))
    if entered.certified_by and entered.certified_on:
        yield Finding(True, f"Certified as working on {entered.certified_on} by {entered.certified_by}.")
    else:
        yield Finding(False, "Give who certifies that the engine works, and on what day.")


def _either(wanted: str, *values: tuple[str, str | float | None]) -> Finding:
    """Each value has a label, which may be empty. One of them is enough."""
    given = [_sentence(label, value) for label, value in values if value is not None]
    return Finding(True, " ".join(given)) if given else Finding(False, f"Give {wanted}.")


def _sentence(label: str, value: str | float) -> str:
    text = " ".join(value.split()) if isinstance(value, str) else f"{value:.10g}"
    if len(text) > _LONGEST_QUOTE:
        text = text[:_LONGEST_QUOTE].rstrip() + "..."
    text = f"{label}: {text}" if label else text[:1].upper() + text[1:]
    return text if text.endswith((".", "!", "?")) else f"{text}."


def _bought_too_early(bought: int | None, built: int | None) -> Iterator[Finding]:
    if bought and built and bought < built:
        yield Finding(True, f"Note: that is before the engine's year, {built}. Check both years.")


def _fuel(engine: ProposalEngine) -> Finding:
    if engine.fuel is not None:
        return Finding(True, _sentence("", "LPG" if engine.fuel == "lpg" else engine.fuel))
    if engine.rated_hp is None:
        return Finding(False, "Give the engine's fuel.")
    return Finding(True, "Diesel, as no other fuel was entered.")


def _engine_type(proposal: Proposal, engine: ProposalEngine) -> Finding:
    if engine.fuel == ELECTRIC:
        return Finding(True, "Electric motor.")
    tier, whence = engine.tier, ""
    if tier is None:
        try:
            tier = rate_engine(proposal, engine.model_copy(update={"load_factor": 1}), "engine").tier
            whence = ", by its year and power"
        except FieldErrors:
            pass
    if (engine.fuel or "diesel") not in DIESEL_FUELS:
        return Finding(True, f"Spark ignited, {tier}{whence}." if tier in SPARK_TIERS else "Spark ignited.")
    if tier is None or tier == "controlled":
        return Finding(False, "Give the diesel engine's tier, or its year and power.")
    tier = "0" if tier == "uncontrolled" else tier
    return Finding(True, f"Diesel, {'non-tier' if tier == '0' else tier_name(tier)}{whence}.")


def _identity(engine: ProposalEngine, is_new: bool) -> Iterator[Finding]:
    values = {
        "make": engine.make,
        "year": engine.year,
        "model": engine.model,
        "serial number": engine.serial if label_key(engine.serial) else None,
        "horsepower": engine.rated_hp,
    }
    # An engine that has not been bought has no serial number yet.
    optional = ("serial number",) if is_new else ()
    if lacking := [name for name, value in values.items() if value is None and name not in optional]:
        yield Finding(False, f"Give the engine's {', '.join(lacking)}.")
    if engine.serial and "serial number" in lacking:
        yield Finding(False, _placeholder(engine.serial))
    for name, value in values.items():
        if value is not None:
            yield Finding(True, _sentence(name.capitalize(), value))

"""The made-up NRCS 372 project of the farm's tractor, from its assessment to its third year."""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from io import BytesIO

from PIL import ExifTags, Image, ImageDraw, ImageFont
from sqlalchemy import Connection

from ingest.domain.fleet import Maintenance, Reading
from ingest.sources import media
from ingest.store import registry
from ingest.store.database import Database
from programmes.nrcs372.domain.attachment import AttachmentLabel, Topic
from programmes.nrcs372.domain.plan_content import digest
from programmes.nrcs372.domain.project import Project
from programmes.nrcs372.services.measured_hours import MeasuredYear, twelve_measured_months
from programmes.nrcs372.store import attachments, plans, projects
from simulators.demo import farm

PROGRAMME = "Simulated air quality programme"

_ASSESSED, _ACCEPTED, _AMENDED, _DISPOSED = (timedelta(days) for days in (-150, -110, -45, 6))
_OFFICE, _PRODUCER = "District conservationist", "The producer"
_INTERVALS_H = {"Oil and filter change": 250, "Air filter": 500, "Exhaust fluid filter": 1500}
_BUSIEST_MONTH_H = 115

_SIZE = (800, 600)
_BLOCK, _DARK, _MARK = "#66737d", "#30383e", "#b3261e"


def add_repower_project(database: Database, actor: str, today: date) -> None:
    """The tractor and its readings must be there."""
    installed_on = farm.tractor_repowered(today)
    year_before = twelve_measured_months(database, farm.TRACTOR, installed_on + _ASSESSED)
    drawings = [
        (topic, media.examine(engine_drawing(farm.OLD_SERIAL, installed_on + when, has_hole)))
        for topic, when, has_hole in (
            (Topic.ENGINE_PHOTO, _ASSESSED, False),
            (Topic.DISPOSAL_PHOTO, _DISPOSED, True),
        )
    ]
    with database.write(actor) as connection:
        readings = registry.load_entries(connection, Reading, farm.TRACTOR)
        registry.change_entries(connection, added=list(_maintenance(readings, installed_on)))
        project = projects.create(connection, farm.TRACTOR, _content(installed_on, year_before))
        _accept_and_amend(connection, project, installed_on)
        for topic, drawing in drawings:
            label = AttachmentLabel(
                serial=farm.OLD_SERIAL, caption="Simulated: a drawing in place of a photograph"
            )
            attachments.add(connection, project, topic, f"simulated-{topic}.jpg", drawing, label)


def _accept_and_amend(connection: Connection, project: projects.StoredProject, installed_on: date) -> None:
    acceptance = plans.Acceptance(
        sha256=digest(plans.to_accept(project).text()),
        decided_by=_OFFICE,
        signed_by=_PRODUCER,
        decided_on=installed_on + _ACCEPTED,
    )
    plans.accept(connection, project.id, acceptance)
    proposal = project.content.proposal
    new = proposal.new.model_copy(update={"model": "T4-160", "rated_hp": 160.0})
    reason = "The 155 hp engine is no longer built. The dealer offers its successor, of 160 hp."
    amended = proposal.model_copy(update={"new": new})
    amendment = plans.propose_section(connection, project.id, "proposal", amended, reason)
    decision = plans.Decision(sha256=amendment.sha256, decided_by=_OFFICE, decided_on=installed_on + _AMENDED)
    plans.decide(connection, project.id, amendment.number, decision, is_approved=True)


def _maintenance(readings: Sequence[Reading], installed_on: date) -> Iterator[Maintenance]:
    """Each job is done as the meter is read, if it might fall due before the next reading."""
    since = sorted((one for one in readings if one.time > installed_on), key=lambda one: one.time)
    for work, interval_h in _INTERVALS_H.items():
        done_at_h = 0.0
        for reading in since:
            if (meter_h := reading.hour_meter or 0) - done_at_h + _BUSIEST_MONTH_H >= interval_h:
                done_at_h = meter_h
                yield Maintenance(farm.TRACTOR, reading.time, work, meter_h, "Farm workshop")


def _content(installed_on: date, year_before: MeasuredYear) -> Project:
    old = {"year": 1985, "rated_hp": 150, "make": "Simulated", "model": "D-150", "serial": farm.OLD_SERIAL}
    return Project.model_validate(
        {
            "about": {
                "name": "Tractor 6 repower",
                "programme": PROGRAMME,
                "producer": _PRODUCER,
                "farm": farm.SITE.id,
                "county": "Simulated county",
                "contract": "SIM-372-001",
                "field_office": "Simulated field office",
            },
            "proposal": {
                "equipment_type": "tractor",
                "annual_hours": year_before.annual_hours,
                "hours_basis": year_before.basis,
                "old": old | {"fuel": "diesel"},
                "new": {"year": installed_on.year, "rated_hp": 155, "make": "Simulated", "model": "T4-155"},
                "cost_usd": 46_000,
            },
            "eligibility": {
                "mainly_agricultural": True,
                "under_conservation_plan": True,
                "conservation_plan": "SIM-PLAN-17",
                "in_working_order": True,
                "months_in_state": 264,
                "is_pumping_plant": False,
            },
            "assessment": {
                "narrative": "The engine starts from cold and pulls the disc harrow. It smokes under load.",
                "certified_by": _PRODUCER,
                "certified_on": installed_on + _ASSESSED,
                "equipment_description": "Row-crop tractor with front-wheel assist",
                "vin_or_model": "SIM-TRACTOR-6",
                "location_and_use": "Tillage and planting of cotton and alfalfa on the home fields.",
                "years_at_location": 22,
                "scrapping_place": "Disabled in the farm's yard, then sold as scrap metal.",
            },
            "specifications": {
                "work": "Replace the engine with a Tier 4 Final diesel, with its aftertreatment and mounts.",
                "disposal_requirements": "Cut a hole through the block and the oil pan rail. Reuse no part.",
                "records_required": "Hour meter and fuel each month, and all maintenance, for five years.",
                "materials": "The engine maker's repower kit, fitted as its instructions say.",
                "prepared_by": "Field office engineer",
            },
            "upkeep": {
                "operation": "Use ultra-low sulfur diesel. Keep the exhaust fluid topped up.",
                "safety": "Keep the exhaust clear of dry crop while the filter regenerates.",
                "services": [{"work": work, "interval_hours": hours} for work, hours in _INTERVALS_H.items()],
            },
            "installation": {
                "installed_on": installed_on,
                "serial": farm.NEW_SERIAL,
                "installed_by": "The dealer's workshop",
            },
            "disposal": {
                "method": "hole",
                "disposed_on": installed_on + _DISPOSED,
                "place": "The farm's yard",
                "hole_diameter_in": 6,
                "hole_takes_oil_pan_rail": True,
                "no_parts_reused": True,
            },
        }
    )


def engine_drawing(serial: str, day: date, has_hole: bool = False) -> bytes:
    """A JPEG that stands in for a photograph, and says so. That day is its camera time."""
    image = Image.new("RGB", _SIZE, "#e9e6df")
    draw, middle = ImageDraw.Draw(image), _SIZE[0] // 2
    draw.rounded_rectangle((130, 230, 670, 450), 12, _BLOCK)
    draw.rounded_rectangle((150, 180, 650, 230), 12, _DARK)
    draw.polygon([(170, 450), (630, 450), (590, 520), (210, 520)], _DARK)
    draw.ellipse((60, 300, 160, 400), _DARK)
    for left in range(185, 620, 78):
        draw.rectangle((left, 145, left + 36, 180), _BLOCK)
    if has_hole:
        draw.ellipse((470, 360, 590, 480), "black", "white", 4)
    draw.rectangle((190, 270, 450, 325), "white")
    draw.text((320, 297), serial, "black", ImageFont.load_default(28), "mm")
    draw.rectangle((0, 0, _SIZE[0], 100), _MARK)
    draw.text((middle, 50), "SIMULATED", "white", ImageFont.load_default(64), "mm")
    draw.text((middle, 562), "A drawing, not a photograph", _MARK, ImageFont.load_default(32), "mm")

    exif, file = Image.Exif(), BytesIO()
    exif.get_ifd(ExifTags.IFD.Exif)[ExifTags.Base.DateTimeOriginal] = f"{day:%Y:%m:%d} 10:00:00"
    image.save(file, "JPEG", exif=exif)
    return file.getvalue()

"""The packet's first page: what the field office wants to know before it reads on."""

from collections.abc import Iterator

from dashboard_api.documents.booklet import Part, Prose, Subheading
from dashboard_api.documents.layout import FactList, Number, Table, TableRow, Text
from dashboard_api.documents.notes import SIMULATED
from programmes.nrcs372.documents.packet_content import PacketContent
from programmes.nrcs372.documents.review_layout import short_tons
from programmes.nrcs372.domain.checks import ADVICE, CheckStatus
from programmes.nrcs372.domain.proposal import ProjectKind, ProposalEngine
from programmes.nrcs372.domain.rules import POLLUTANTS, Pollutant
from programmes.nrcs372.services.labels import shown
from programmes.nrcs372.services.standing import ProjectProgress, StepState

_LONGEST_GAP = 320  # So that every step fits on the page. The chapters have the rest.


def warnings(content: PacketContent) -> list[str]:
    found = [SIMULATED] * content.simulated
    if content.standing.fails:
        found.append("A requirement is not met, going by what was entered. See 'Still missing'.")
    if _gaps(content):
        found.append("Incomplete. This packet lacks what is listed under 'Still missing'.")
    return found


def cover(content: PacketContent) -> list[Part]:
    gaps = _gaps(content)
    return [
        Subheading("Project"),
        FactList([(name, text) for name, text in _project(content) if text]),
        Subheading("Promised and measured"),
        *_reductions(content),
        Subheading("Still missing", is_short=True),
        FactList(gaps)
        if gaps
        else Text("Nothing that this tool checks for. The signatures are still to come."),
        Prose("Who decides", ADVICE),
    ]


def acceptance(standing: ProjectProgress) -> str:
    if (version := standing.in_force) is None or (first := standing.accepted) is None:
        return "Not accepted. No acceptance by NRCS is recorded, so the figures may still change."
    text = f"Recorded as accepted by {first.decided_by} on {first.decided_on}."
    if number := version.number:
        text += (
            f" Amendment {number} is recorded as approved by {version.decided_by} on {version.decided_on}."
        )
    waiting = f" Amendment {standing.pending.number} awaits a decision." if standing.pending else ""
    return text + waiting + (f" {standing.rejection}" if standing.rejection else "")


def _project(content: PacketContent) -> Iterator[tuple[str, str | None]]:
    project = content.project
    about, proposal, statuses = project.about, project.proposal, [c.status for c in content.review.criteria]
    yield "Producer, farm and county", _joined(about.producer, about.farm, about.county)
    yield "Programme, contract and field office", _joined(about.programme, about.contract, about.field_office)
    yield "Machine", _joined(content.standing.project.machine, proposal.equipment_type)
    yield "Work", f"{shown('kind', proposal.kind)}, under the {proposal.rules.state} rule set"
    is_new = proposal.kind is ProjectKind.NEW_INSTALLATION
    yield "Usual alternative" if is_new else "Existing engine", _engine(proposal.old, proposal.old.serial)
    if proposal.kind is not ProjectKind.RETROFIT:
        yield "New engine or motor", _engine(proposal.new, project.installation.serial or proposal.new.serial)
    else:
        retrofit = proposal.retrofit
        hours = retrofit.annual_hours and f"{retrofit.annual_hours:,.10g} hours a year"
        yield "Retrofit", _joined(retrofit.device_type, retrofit.make, proposal.new.fuel, hours)
    yield "Criteria", "; ".join(f"{status.words}: {statuses.count(status)}" for status in CheckStatus)
    yield "Plans and specifications", acceptance(content.standing)
    yield "Installed on", str(project.installation.installed_on or "Not installed yet")


def _engine(engine: ProposalEngine, serial: str | None) -> str:
    power = engine.rated_hp and f"{engine.rated_hp:,.10g} hp"
    name = " ".join(filter(None, (engine.make, engine.model)))
    return _joined(engine.year, name, engine.fuel, power, serial and f"serial number {serial}")


def _joined(*values: object) -> str:
    return ", ".join(str(value) for value in values if value)


def _reductions(content: PacketContent) -> Iterator[Part]:
    calculation, total, term = content.review.calculation, content.inventory.total, content.inventory.term
    if calculation is None:
        yield Text("There are no figures until the proposal is complete.")
        return

    def row(name: Pollutant) -> TableRow:
        annual = (calculation.old_tons, calculation.new_tons, calculation.reduction_tons)
        measured = total.measured_tons[name] if total and total.measured_tons else None
        so_far = (total.promised_tons[name], total.promised_on_record_tons[name]) if total else (None, None)
        return TableRow(
            [
                content.project.proposal.rules.label(name),
                *(short_tons(tons[name]) for tons in annual),
                "" if (pct := calculation.reduction_pct[name]) is None else f"{Number(pct, 1)}%",
                *map(short_tons, so_far),
                short_tons(measured, bool(total and total.partial)),
            ]
        )

    planned = "Promised each year" if content.standing.in_force else "Proposed each year, not accepted"
    yield Table(
        "Short tons",
        [
            "",
            "Before",
            "After",
            "Reduction",
            "Percent",
            "Promised, all days",
            "Promised, days on record",
            "Measured",
        ],
        [row(name) for name in POLLUTANTS],
        groups=[("", 1), (planned, 4), ("Reduction since installation", 3)],
    )
    if total is None or term is None:
        yield Text("Nothing is measured until the plans are accepted and the work is in operation.")
        return
    partial = " * Partial: compare it with the promise for the days on record." * total.partial
    assumed = " The baseline's hours are assumed from the plan." * total.baseline_assumed
    hours = f", with {Number(total.hours.measured, 1)} hours" if total.measured_tons else ""
    yield Text(
        f"Since {term.start}, {total.days_on_record:,} of {total.days:,} days are on record{hours}. Measured "
        "means measured hours at the plan's factors: nothing is measured at the exhaust."
        + (partial + assumed if total.measured_tons else " A dash is unknown, not zero.")
    )


def _gaps(content: PacketContent) -> list[tuple[str, str]]:
    gaps = [
        (step.title, _shortened("\n".join(step.missing)))
        for step in content.standing.steps
        if step.state in (StepState.TO_DO, StepState.NOT_MET)
    ]
    if left_out := content.files.left_out:
        names = ", ".join(one.name for one in left_out)
        gaps.append(("Attachments", _shortened(f"Not in this packet: {names}.")))
    return gaps


def _shortened(text: str) -> str:
    return (
        text if len(text) <= _LONGEST_GAP else f"{text[:_LONGEST_GAP].rpartition(' ')[0]} … (see its chapter)"
    )

"""What a document says of its own method and limits."""

from collections.abc import Sequence

from cleanhours.core.units import KG_PER_SHORT_TON, LITRES_PER_US_GALLON
from dashboard_api.documents.layout import UNKNOWN, FactList, Number, month_name
from dashboard_api.documents.quantities import percent
from dashboard_api.services.records.content import Document, EquipmentFacts
from ingest.audit.earlier_formats import FIRST_DOCUMENT_WITH_STAYS
from ingest.domain.hour_sources import HOUR_SOURCES, SOURCE_LABELS, SOURCES
from ingest.reports.export import Units
from ingest.reports.text import shares_text

SIMULATED = "Simulated. This was made by a demonstration, and is no evidence of any real machine."
_GASES = (
    "By EPA's GHG Emission Factors Hub. CO2e is fossil CO2 with a diesel's CH4 and N2O; biogenic CO2 stands "
    "apart. For hours with no fuel it is estimated from the machine's own litres an hour, else NONROAD's."
)
_MOST_NAMED = 20
_METHODS = {
    "in-use": "rates in g/h measured on the machine or one like it",
    "nonroad": "EPA NONROAD factor \N{MULTIPLICATION SIGN} rated power \N{MULTIPLICATION SIGN} load factor",
    "nrcs372": "NRCS 372 factor \N{MULTIPLICATION SIGN} rated power \N{MULTIPLICATION SIGN} load factor, "
    "with PM as PM10",
    "electric": "no emissions on site",
}


def warnings(document: Document) -> list[str]:
    found = [SIMULATED] * document.simulated
    if document.kind == "site-report" and not document.whole_site:
        found.append("This report covers only the machines listed in it, not the whole site.")
    if document.missing:
        days = sum(one.missing_days for one in document.missing)
        names = [one.machine for one in document.missing]
        more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
        found.append(
            f"Incomplete: nothing is known of {days:,} working day(s) of {', '.join(names[:_MOST_NAMED])}"
            f"{more}. Hours and emissions may be too low."
        )
    return found


def limits(document: Document, machines: Sequence[EquipmentFacts]) -> FactList:
    methods = sorted({one.method for one in machines})
    facts = [
        (
            "Emissions",
            "Hours multiplied by a rate; nothing is measured at the exhaust. Baseline is the engine without "
            "its emission control technology (ECT), or after a repower the old engine at the new one's "
            "hours. Reduced is baseline less actual. CO2 comes only from fuel that was measured or entered.",
        ),
        *((f"Method {method}", f"Uses {_METHODS[method]}.") for method in methods),
        (
            "Sources of hours",
            "".join(f"{SOURCE_LABELS[source.name]}: {source.note}. " for source in HOUR_SOURCES)
            + "Measured hours are all but the estimated. All but observed hours are "
            "spread over working days, so their month is approximate.",
        ),
        (
            "ECT classes",
            "With: fitted and credited. Without: none fitted. Failed: fitted, with a fault that voids some "
            "or all of the credit. Unconfirmed hours are credited although no filter data came over the bus.",
        ),
        ("Gaps", _gaps(document)),
        (
            "Marks",
            f"{UNKNOWN} is unknown, not zero. * is partial: some hours have no factor, fuel or kWh. "
            "“Covers” is the share of the hours that do.",
        ),
    ]
    if (total := document.total.figures) and any(total.ghg.values()):
        facts.append(("Greenhouse gases", _GASES))
    if document.last == document.running_month:
        facts.append(("Unfinished month", f"{month_name(document.running_month)} had not ended yet."))
    if document.units is Units.US:
        facts.append(
            ("Units", f"1 short ton is {KG_PER_SHORT_TON} kg. 1 US gallon is {LITRES_PER_US_GALLON} L.")
        )
    assumed: dict[str, list[str]] = {}
    for one in machines:
        for text in one.assumptions:
            assumed.setdefault(text, []).append(one.machine)
    return FactList(
        [*facts, *(("Assumed", f"{text} ({', '.join(names)})") for text, names in assumed.items())]
    )


def quality(document: Document) -> list[tuple[str, str]]:
    """How far the total can be trusted."""
    total = document.total.figures
    if total is None:
        return []
    hours = total.hours
    split = [f"{Number(getattr(hours, name), 1)} h {name}" for name in SOURCES if getattr(hours, name)]
    facts = [("Sources of hours", ", ".join(split))] if split else []
    if hours.total:
        facts.append(("Measured", f"{percent(hours.measured / hours.total)} of the hours"))
    if hours.unconfirmed:
        facts.append(("Unconfirmed", f"{Number(hours.unconfirmed, 1)} h are credited with no filter data"))
    if hours.ect_failed:
        facts.append(("ECT failed", f"{Number(hours.ect_failed, 1)} h ran with a fault that voids credit"))
    if total.partial:
        shares = {name: total.covered_share[name] for name in total.partial if name in total.covered_share}
        covered = f". Of all hours, these cover: {shares_text(shares)}" if shares else ""
        facts.append(("Partial figures", f"Those marked * leave some hours out{covered}"))
    return [*facts, ("Flags", f"{len(document.flags):,}, listed below" if document.flags else "None")]


def _gaps(document: Document) -> str:
    if document.kind == "record":
        return (
            "A day is covered if a gateway reported on it, or it lies between two meter values or within an "
            "estimate. “No record” means that nothing covers the period, which is not the same as 0 h. "
            "Months are whole calendar months at the site, so the first may hold hours from before the start."
        )
    if document.version < FIRST_DOCUMENT_WITH_STAYS:
        return "A machine adds nothing for time in which it has no record. Its own record shows those gaps."
    return (
        "A machine counts only while it is on site. A past working day there is missing unless an estimate "
        "includes it, or it lies between two meter values or between a gateway's first record and its latest."
    )

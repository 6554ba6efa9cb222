"""What each kind and column is called on a page."""

from typing import NamedTuple

from ingest.emissions.fuels import FUELS
from ingest.emissions.tiers import DIESEL_TIERS, tier_name
from ingest.imports.columns import OLD

Choices = tuple[tuple[str, str], ...]


class KindLabel(NamedTuple):
    title: str
    noun: str
    text: str = ""


class ColumnLabel(NamedTuple):
    text: str
    hint: str | None = None
    unit: str | None = None
    choices: Choices | None = None


class GroupLabel(NamedTuple):
    title: str
    text: str = ""
    is_folded: bool = False  # Until one of its fields has a value or a message.


# In the order of a form.
GROUPS = {
    "": GroupLabel(""),
    "name": GroupLabel("Name, site and contractor"),
    "site": GroupLabel(
        "The site's settings", "They hold for the whole site. Left empty, they stay as they are."
    ),
    "engine": GroupLabel("Engine"),
    "rare": GroupLabel("Method and in-use rates", is_folded=True),
    "repower": GroupLabel(
        "Repower: the engine that was replaced",
        "The fields above then describe the new engine or motor.",
        True,
    ),
    "meters": GroupLabel("Hour meter", "With both, the site gets exactly the hours that were run there."),
    "new_site": GroupLabel("A new site", "Only for a site that is not on record yet.", True),
    "counter": GroupLabel(
        "Lifetime fuel counter", "In place of the fuel used since the reading before.", True
    ),
    "new_meter": GroupLabel(
        "The hour meter was replaced", "\u201cHour meter\u201d above is then the new one's value.", True
    ),
    "energy": GroupLabel("Add fuel or electricity", "What it has used since the last reading.", True),
    "evidence": GroupLabel("Reason and evidence", "Both are optional, and the history keeps them."),
    "papers": GroupLabel("Its papers", "The signed waiver or finding. The history keeps it."),
}

ABOUT = {
    "readings": KindLabel("Meter readings", "reading", "The hour meter, and the fuel or electricity used."),
    "maintenance": KindLabel("Maintenance", "job", "Work that was done, and when it is due again."),
    "estimates": KindLabel(
        "Estimated hours", "estimate", "For a period with no meter readings and no gateway."
    ),
    "absences": KindLabel(
        "Absences", "absence", "A pause in a stay, as for a repair. A move to another site is a stay."
    ),
    "stays": KindLabel("Stays", "stay", "When a machine was at which site, and whose it was."),
    "waivers": KindLabel("Waivers", "waiver", "Leave for a machine to fall short of a site's rules."),
    "fuel": KindLabel("Fuel tickets", "ticket", "Deliveries into a machine, or into a site's tank."),
    "can-log": KindLabel("CAN logs", "CAN log", "Recordings of an engine's bus, made with a logger."),
    "telematics": KindLabel("Telematics", "file"),
    "own-sheet": KindLabel("A sheet of hours", "file"),
    "asset-links": KindLabel("Link to a maker's machine", "link"),
    "mappings": KindLabel("Mapping", "mapping"),
    "machines": KindLabel("Machines", "machine", "Each machine's engine, its site, and any repower."),
    "ects": KindLabel("Retrofit devices", "device", "Filters and catalysts, and the share that they remove."),
    "voiding-faults": KindLabel(
        "Voiding faults", "rule", "The engine faults that take a device's credit away."
    ),
    "gateways": KindLabel("Gateways", "gateway", "The key that signs each machine's records."),
}

UPLOAD_TITLES = {"telematics": "Telematics, or any sheet of hours"}

_FUELS = (
    ("", "Not given (diesel)"),
    *((fuel, "LPG" if fuel == "lpg" else fuel.capitalize()) for fuel in FUELS),
)
_TIERS = (
    ("", "Go by its year"),
    ("0", "Tier 0 (unregulated)"),
    *((tier, tier_name(tier)) for tier in DIESEL_TIERS[1:]),
    ("controlled", "Spark engine, controlled"),
    ("uncontrolled", "Spark engine, uncontrolled"),
)
_METHODS = (
    ("", "Choose for me"),
    ("nonroad", "EPA NONROAD"),
    ("nrcs372", "NRCS 372"),
    ("in-use", "In-use rates"),
)
_POLLUTANTS = {"pm": "Soot (PM)", "nox": "NOx", "hc": "Hydrocarbons", "co": "CO", "rog": "ROG"}
_SINCE = "Used since the reading before."

_LABELS = {
    "id": ColumnLabel("Name", "What you call it, such as Tractor 7."),
    "site": ColumnLabel("Site", "The farm or job site. A new name makes a new site."),
    "timezone": ColumnLabel("Time zone", "Such as America/Chicago. A new site needs it."),
    "country": ColumnLabel("Holidays of", "A country code such as US, or none to work through them."),
    "working_days": ColumnLabel("Working days", "Such as mon-fri, mon-sat or all."),
    "type": ColumnLabel("Kind of machine", "Such as tractor, combine or excavator."),
    "model_year": ColumnLabel("Model year"),
    "engine_year": ColumnLabel("Engine year", "On the engine's label, if it differs."),
    "rated_hp": ColumnLabel("Rated power", unit="hp"),
    "fuel": ColumnLabel("Fuel", choices=_FUELS),
    "tier": ColumnLabel("Emission tier", "On the engine's label.", choices=_TIERS),
    "method": ColumnLabel("Method", choices=_METHODS),
    "load_factor": ColumnLabel("Load factor", "The usual share of full power, such as 0.59."),
    "sulfur_ppm": ColumnLabel("Sulfur in the fuel", "15 if left empty.", "ppm"),
    "hours_at_start": ColumnLabel("Hours already run", "When its records begin.", "h"),
    "serial": ColumnLabel("Engine serial number", "On the engine's label."),
    **{f"{key}_g_h": ColumnLabel(f"{name} in use", unit="g/h") for key, name in _POLLUTANTS.items()},
    **{f"{key}_pct": ColumnLabel(f"{name} removed", unit="%") for key, name in _POLLUTANTS.items()},
    "repowered": ColumnLabel("Repowered on"),
    "installed": ColumnLabel("Fitted on", "With no time, credit starts the next day."),
    "removed": ColumnLabel("Taken off on", "Leave it empty while the device is fitted."),
    "from": ColumnLabel("First day"),
    "to": ColumnLabel("Last day", "This day counts too."),
    "hours": ColumnLabel("Hours run", "In the whole period.", "h"),
    "time": ColumnLabel("Date", "With no time, it is the end of that day."),
    "hour_meter": ColumnLabel("Hour meter", "As shown on the dash.", "h"),
    "fuel_l": ColumnLabel("Fuel", _SINCE, "litres"),
    "fuel_gal": ColumnLabel("Fuel", "Give gallons or litres, not both.", "US gallons"),
    "kwh": ColumnLabel("Electricity", _SINCE, "kWh"),
    "fuel_total_l": ColumnLabel("Lifetime fuel", "A counter, as the display shows it.", "litres"),
    "fuel_total_gal": ColumnLabel("Lifetime fuel", "Give gallons or litres, not both.", "US gallons"),
    "old_meter": ColumnLabel("Old meter", "Its last value. No hours are lost between the two.", "h"),
    "meter_in": ColumnLabel("Meter on arrival", "At the start of the first day.", "h"),
    "meter_out": ColumnLabel("Meter on leaving", "At the end of the last day.", "h"),
    "contractor": ColumnLabel("Contractor", "Who runs it, unless a stay names another."),
    "pin": ColumnLabel("PIN or serial number", "The machine's own, on its plate. It finds its telematics."),
    "retired": ColumnLabel("Retired on", "No data is expected after this day."),
    "silent_days": ColumnLabel("Alert after", "With no data from a machine. 0 is never.", "days"),
    "reason": ColumnLabel("Reason", "Why this is entered or corrected."),
    "work": ColumnLabel("Work done", "Such as Oil change or DPF cleaning."),
    "by": ColumnLabel("Done by"),
    "interval_hours": ColumnLabel("Due again after", "Running hours. An alert opens when it is due.", "h"),
    "spn": ColumnLabel("Fault number (SPN)"),
    "fmi": ColumnLabel("Failure modes (FMI)", "Such as 1 17 18. Empty means any."),
    "device": ColumnLabel("Part", "DPF, SCR or DOC, or several."),
    "credit_lost": ColumnLabel("Credit lost", "all, or any of pm, nox, hc, co and rog."),
}
_OWN_LABELS = {
    ("waivers", "site"): ColumnLabel("Site", "Whose rules are waived."),
    ("waivers", "to"): ColumnLabel("Last day", "This day counts too. Leave it empty if it has no end."),
    ("waivers", "reason"): ColumnLabel("Reason", "Why it was granted. Reports show this."),
    ("waivers", "by"): ColumnLabel("Granted by"),
    ("fuel", "ticket"): ColumnLabel("Ticket number", "As printed on it."),
    ("fuel", "machine"): ColumnLabel("Machine", "The one that was filled. Empty for a site's tank."),
    ("fuel", "site"): ColumnLabel("Site's tank", "Only if no machine is named. An admin enters these."),
    ("fuel", "fuel_l"): ColumnLabel("Delivered", unit="litres"),
    ("fuel", "fuel_gal"): ColumnLabel("Delivered", "Give gallons or litres, not both.", "US gallons"),
    ("fuel", "fuel"): ColumnLabel("Fuel", "Such as ULSD, B20 or HVO."),
    ("fuel", "bio_pct"): ColumnLabel("Biodiesel", "20 for B20. Not needed if the fuel's name says it.", "%"),
    ("fuel", "sulfur_ppm"): ColumnLabel("Sulfur", "As the ticket states it.", "ppm"),
    ("ects", "type"): ColumnLabel("Kind of device", "DPF (filter), SCR, DOC, or several joined by +."),
    ("machines", "site"): ColumnLabel("Site", "Its farm, yard or job site. A new name makes a new site."),
    ("telematics", "name"): ColumnLabel("File"),
    ("asset-links", "equipment_id"): ColumnLabel("The maker's name for it"),
    ("asset-links", "serial"): ColumnLabel("Serial number"),
    ("asset-links", "pin"): ColumnLabel("PIN"),
    ("absences", "to"): ColumnLabel("Last day", "This day counts too. Leave it empty while it is away."),
    ("stays", "from"): ColumnLabel("First day", "With no time, from the start of that day."),
    ("stays", "to"): ColumnLabel("Last day", "Leave it empty while the machine is still there."),
    ("stays", "contractor"): ColumnLabel(
        "Contractor", "Only if it is not the machine's own, as for a rental."
    ),
}


def about(kind: str) -> KindLabel:
    words = kind.replace("_", " ")
    return ABOUT.get(kind) or KindLabel(words.capitalize(), words.removesuffix("s"))


def label_of(kind: str, column: str) -> ColumnLabel:
    name = column if column in _LABELS else column.removeprefix(OLD)
    plain = name.replace("_", " ")
    return _OWN_LABELS.get((kind, name)) or _LABELS.get(name) or ColumnLabel(plain[:1].upper() + plain[1:])


def caption(kind: str, column: str) -> str:
    """The label with its unit, for where no heading says which engine it is."""
    label = label_of(kind, column)
    is_old_engine = column.startswith(OLD) and column not in _LABELS
    return "Old engine: " * is_old_engine + label.text + (f" ({label.unit})" if label.unit else "")


def shown(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{round(value, 3) if value >= 1 else value:,.12g}"
    if isinstance(value, list):
        return ", ".join(map(shown, value))
    text = "" if value is None else str(value)
    is_time = len(text) >= 19 and text[:4].isdigit() and text[13] + text[16:19] == "::00"
    return f"{text[:10]} {text[11:16]}{text[19:]}" if is_time else text

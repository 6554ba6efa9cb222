"""What each kind and column is called on a page."""

from typing import NamedTuple

from ingest.emissions.fuels import FUELS
from ingest.emissions.tiers import DIESEL_TIERS, tier_name
from ingest.imports.columns import OLD

Choices = tuple[tuple[str, str], ...]


class About(NamedTuple):
    title: str
    noun: str
    text: str = ""


class Label(NamedTuple):
    text: str
    hint: str | None = None
    unit: str | None = None
    choices: Choices | None = None


ABOUT = {
    "readings": About("Meter readings", "reading", "The hour meter, and the fuel or electricity used."),
    "maintenance": About("Maintenance", "job", "Work that was done, and when it is due again."),
    "estimates": About("Estimated hours", "estimate", "For a period with no meter readings and no gateway."),
    "absences": About("Absences", "absence", "Days on which a machine was away from its site."),
    "can-log": About("CAN logs", "CAN log", "Recordings of an engine's bus, made with a logger."),
    "machines": About("Machines", "machine", "Each machine's engine, its site, and any repower."),
    "ects": About("Retrofit devices", "device", "Filters and catalysts, and the share that they remove."),
    "voiding-faults": About("Voiding faults", "rule", "The engine faults that take a device's credit away."),
    "gateways": About("Gateways", "gateway", "The key that signs each machine's records."),
}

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
    ("in-use", "Measured rates"),
)
_POLLUTANTS = {"pm": "Soot (PM)", "nox": "NOx", "hc": "Hydrocarbons", "co": "CO", "rog": "ROG"}
_SINCE = "Used since the reading before."

_LABELS = {
    "id": Label("Name", "What you call it, such as Tractor 7."),
    "site": Label("Site", "The farm or job site. A new name makes a new site."),
    "timezone": Label("Time zone", "Such as America/Chicago. A new site needs it."),
    "country": Label("Holidays of", "A country code such as US, or none to work through them."),
    "working_days": Label("Working days", "Such as mon-fri, mon-sat or all."),
    "type": Label("Kind of machine", "Such as tractor, combine or excavator."),
    "model_year": Label("Model year"),
    "engine_year": Label("Engine year", "On the engine's label, if it differs."),
    "rated_hp": Label("Rated power", unit="hp"),
    "fuel": Label("Fuel", choices=_FUELS),
    "tier": Label("Emission tier", "On the engine's label.", choices=_TIERS),
    "method": Label("Method", choices=_METHODS),
    "load_factor": Label("Load factor", "The usual share of full power, such as 0.59."),
    "sulfur_ppm": Label("Sulfur in the fuel", "15 if left empty.", "ppm"),
    "hours_at_start": Label("Hours already run", "When its records begin.", "h"),
    "serial": Label("Engine serial number", "On the engine's label."),
    **{f"{key}_g_h": Label(f"{name} measured", unit="g/h") for key, name in _POLLUTANTS.items()},
    **{f"{key}_pct": Label(f"{name} removed", unit="%") for key, name in _POLLUTANTS.items()},
    "repowered": Label("Repowered on"),
    "installed": Label("Fitted on", "With no time, credit starts the next day."),
    "removed": Label("Taken off on", "Leave it empty while the device is fitted."),
    "from": Label("First day"),
    "to": Label("Last day", "This day counts too."),
    "hours": Label("Hours run", "In the whole period.", "h"),
    "time": Label("Date", "With no time, it is the end of that day."),
    "hour_meter": Label("Hour meter", "As shown on the dash.", "h"),
    "fuel_l": Label("Fuel", _SINCE, "litres"),
    "fuel_gal": Label("Fuel", "Give gallons or litres, not both.", "US gallons"),
    "kwh": Label("Electricity", _SINCE, "kWh"),
    "work": Label("Work done", "Such as Oil change or DPF cleaning."),
    "by": Label("Done by"),
    "interval_hours": Label("Due again after", "Running hours. An alert opens when it is due.", "h"),
    "spn": Label("Fault number (SPN)"),
    "fmi": Label("Failure modes (FMI)", "Such as 1 17 18. Empty means any."),
    "device": Label("Part", "DPF, SCR or DOC, or several."),
    "credit_lost": Label("Credit lost", "all, or any of pm, nox, hc, co and rog."),
}
_OWN_LABELS = {("ects", "type"): Label("Kind of device", "DPF (filter), SCR, DOC, or several joined by +.")}


def about(kind: str) -> About:
    words = kind.replace("_", " ")
    return ABOUT.get(kind) or About(words.capitalize(), words.removesuffix("s"))


def label_of(kind: str, column: str) -> Label:
    name = column.removeprefix(OLD)
    plain = name.replace("_", " ")
    return _OWN_LABELS.get((kind, name)) or _LABELS.get(name) or Label(plain[:1].upper() + plain[1:])


def caption(kind: str, column: str) -> str:
    """The label with its unit, for where no heading says which engine it is."""
    label = label_of(kind, column)
    return "Old engine: " * column.startswith(OLD) + label.text + (f" ({label.unit})" if label.unit else "")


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

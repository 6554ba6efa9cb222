"""The trade's usual headers, the surest first. None can mean two things, as 'Hours' can."""

from itertools import product


def _joined(*choices: str) -> tuple[str, ...]:
    return tuple(map(" ".join, product(*(each.split(",") for each in choices))))


def _fuel(stems: str) -> dict[str, tuple[str, ...]]:
    return {
        "l": _joined(stems, "l,litres,liters"),
        "gal": _joined(stems, "gal,gals,gallons,us gal,us gallons"),
    }


_MACHINE_NUMBER = _joined("machine,unit,equipment,equip,asset,fleet,plant,vehicle", "id,no,number,code")
_METER = (
    "hour meter reading",
    "hour metre",
    "hours meter",
    "smu",
    "smr",
    "smh",
    "service meter",
    "service meter units",
    "service meter reading",
    "meter reading",
    "meter",
    "hobbs",
    "hobbs meter",
    *_joined("engine,lifetime,cumulative,cumulative operating,total engine", "hours,hrs"),
)
_USED = _fuel("fuel,fuel used,fuel consumed,fuel added,fuel burned,diesel,")
_DELIVERED = {
    unit: (*names, *(f"{word} delivered" for word in _fuel("")[unit]))
    for unit, names in _fuel("fuel,fuel delivered,delivered,net,quantity,qty,volume,").items()
}
_LIFETIME = _fuel(
    "fuel total,lifetime fuel,lifetime fuel used,cumulative fuel,cumulative fuel used,fuel counter"
)
_SITE = ("site name", "job", "job site", "job name", "project", "project name")

# By a column's name, or by 'kind.name' where that table differs.
SYNONYMS: dict[str, tuple[str, ...]] = {
    "machine": (*_MACHINE_NUMBER, "id", "machine name", "asset", "unit", "equipment"),
    "id": (*_MACHINE_NUMBER, "machine name", "asset", "unit"),
    "site": _SITE,
    "stays.site": (*_SITE, "location"),
    "timezone": ("tz",),
    "contractor": ("contractor name", "subcontractor", "subcontractor name", "sub", "company"),
    "retired": ("retired date", "date retired"),
    "time": ("date time", "date and time", "timestamp", "reading date", "date read", "service date"),
    "from": ("from date", "start date", "start"),
    "to": ("to date", "end date", "end"),
    "stays.from": (
        "from date",
        "arrived",
        "arrival",
        "arrival date",
        "date in",
        "date on site",
        "start date",
        "start",
    ),
    "stays.to": (
        "to date",
        "left",
        "departed",
        "departure",
        "departure date",
        "date out",
        "date off site",
        "end date",
        "end",
    ),
    "hour_meter": _METER,
    "meter_in": (*_joined("hour meter,smu,hours", "in"), "start meter", "arrival meter"),
    "meter_out": (*_joined("hour meter,smu,hours", "out"), "end meter", "departure meter"),
    **{f"fuel_{unit}": names for unit, names in _USED.items()},
    **{f"fuel_total_{unit}": names for unit, names in _LIFETIME.items()},
    "machines.type": _joined("equipment,machine,asset", "type,category,class"),
    "make": ("manufacturer", "mfr", "brand", "oem"),
    "model": ("model no", "model number"),
    "model_year": ("year", "machine year", "equipment year"),
    "engine_year": ("engine model year",),
    "rated_hp": ("engine hp", "engine horsepower", "rated horsepower", *_joined("rated,engine,", "power hp")),
    "rated_kw": ("engine kw", *_joined("rated,engine,", "power kw"), "kw"),
    "tier": (
        *_joined("epa,engine,emission,emissions", "tier"),
        "tier level",
        "eu stage",
        "emission stage",
        "stage",
    ),
    "serial": ("engine serial no", "engine serial number", "esn"),
    "pin": (
        "product identification number",
        *_joined("machine,equipment,asset", "serial no,serial number,pin,vin"),
    ),
    "installed": ("install date", "date installed", "installation date"),
    "removed": ("removal date", "date removed"),
    "work": ("work done", "work performed", "service performed"),
    "by": ("performed by", "technician", "mechanic"),
    "waivers.from": ("from date", "start date", "start", "effective", "effective date", "valid from"),
    "waivers.to": (
        *("to date", "end date", "end", "until", "valid until", "valid to", "expires"),
        *_joined("expiry,expiration", "date,"),
    ),
    "waivers.reason": ("waiver reason", "reason for waiver", "justification", "grounds", "basis"),
    "waivers.by": _joined("approved,granted,issued,authorized,authorised,signed", "by"),
    # An invoice or an order may cover several deliveries, so a ticket's own number comes first.
    "ticket": _joined(
        "ticket,delivery ticket,docket,delivery note,bol,receipt,transaction,invoice", "no,number,id,"
    ),
    "fuel.time": (
        *("date time", "date and time", "timestamp", "date delivered"),
        *_joined("delivery,ticket,transaction,fill", "date"),
    ),
    "fuel.machine": (*_MACHINE_NUMBER, "machine name", "asset", "unit", "equipment"),
    "fuel.site": (*_SITE, "delivery site", "ship to", "location"),
    **{f"fuel.fuel_{unit}": names for unit, names in _DELIVERED.items()},
    "fuel.fuel": ("product", "product name", "fuel grade", "grade"),
    "bio_pct": ("bio", "biodiesel", *_joined("bio,biodiesel,blend", "pct,percent,content")),
    "fuel.sulfur_ppm": (
        "sulfur",
        "sulphur",
        "sulphur ppm",
        *_joined("sulfur,sulphur", "content,content ppm"),
    ),
    "supplier": ("supplier name", "vendor", "vendor name", "fuel supplier", "distributor", "delivered by"),
}

"""What can be made to go wrong with a page."""

from dataclasses import dataclass
from enum import StrEnum

from simulators.telematics.elements import HOURS, Node
from simulators.telematics.makers import Element, Maker

DOCTYPE = '<!DOCTYPE Fleet [<!ENTITY maker "ACME">]>\n'


class Fault(StrEnum):
    BREAK_OFF = "break-off"  # The connection ends halfway through the page.
    HALF_DOCUMENT = "half-document"  # A whole reply holds half of the page.
    LOOP = "loop"  # The next link points to the first page.
    ERROR = "500"
    MAINTENANCE = "maintenance"  # 403.
    FOREIGN_LINK = "foreign-link"  # The next link points to another port on loopback.
    FOREIGN_REDIRECT = "foreign-redirect"
    DOCTYPE = "doctype"  # In XML, whatever was asked for.
    ODD_MACHINE = "odd-machine"  # One more machine, before the others, with no value that can be used.


@dataclass
class Injection:
    fault: Fault
    page: int | None  # Its number in the URL. None is every page.
    times: int | None  # The requests that it has yet to strike. None is all.
    history: bool  # It strikes history, not the fleet's pages.

    def strikes(self, page: int, history: bool) -> bool:
        if self.page not in (None, page) or self.history != history or self.times == 0:
            return False
        if self.times is not None:
            self.times -= 1
        return True


def odd_machine(maker: Maker, now: str) -> Node:
    time = maker.time_name
    return {
        "EquipmentHeader": {"OEMName": "<ACME> & Söhne", "EquipmentID": "ODD-1", "SerialNumber": ""},
        HOURS: {"Hour": "NaN", time: now},
        Element.IDLE: {"Hour": 12.5, time: "0000-00-00T00:00:00"},
        Element.FUEL: {"FuelUnits": "barrel", "FuelConsumed": -1, time: now},
        Element.LOCATION: "unknown",
    }

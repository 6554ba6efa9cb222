import json
from datetime import date

import pytest

from dashboard_api.documents.bundle import export
from ingest.audit import layout
from ingest.audit.layout import Selection
from ingest.domain.fleet import Engine, FuelTicket, Machine, Site, Waiver
from ingest.store import registry, tables
from tests.ingest.audit.test_origins import lines
from tests.ingest.audit.yard import kinds
from tests.support.sender import MACHINE

DAY = date(2024, 1, 10)


def test_a_bundle_holds_its_tickets_and_waivers_and_verify_counts_them(yard):
    moved = [FuelTicket("2", DAY, 7, MACHINE), FuelTicket("4", DAY, 800, site="Quarry")]
    with yard.database.write() as connection:
        registry.put_site(connection, Site("Mine", "UTC"))
        registry.put_machine(connection, Machine("Other", "Mine", Engine(pm_g_h=1)))
        kept = [FuelTicket("1", DAY, 123, MACHINE), FuelTicket("3", DAY, 900, site="Quarry")]
        registry.change_entries(connection, added=kept + moved)
        registry.change_entries(
            connection, moved, [FuelTicket("2", DAY, 7, "Other"), FuelTicket("4", DAY, 800, site="Mine")]
        )
        registry.change_entries(connection, added=[Waiver(MACHINE, site, DAY) for site in ("Quarry", "Mine")])
    assert yard.audit(machine=MACHINE).findings == []
    files = yard.files()
    assert [one["ticket"] for one in lines(files, "fuel_tickets")] == ["1", "3"]
    assert [one["site"] for one in lines(files, "waivers")] == ["Quarry"]
    assert json.loads(files[layout.MONTHS])["rows"][0]["fuel_l"] == pytest.approx(123)
    name = "registry/fuel_tickets.jsonl"
    yard.repack(files | {name: files[name].replace(b"123", b"321")}, yard.key)
    assert len(kinds(yard.verify()) - {"registry"}) == 1  # The report too no longer follows.

    with yard.path.open("wb") as file:  # An owner's has no tank.
        export(yard.database, file, yard.key, Selection(machine=MACHINE), None, visible=frozenset({MACHINE}))
    assert (yard.verify().findings, len(lines(yard.files(), "fuel_tickets"))) == ([], 1)


def test_a_bundle_from_before_them_still_verifies(yard, monkeypatch):
    with monkeypatch.context() as earlier:
        later = (tables.waivers, tables.fuel_tickets)
        earlier.setattr(
            layout, "REGISTRY", {key: one for key, one in layout.REGISTRY.items() if key not in later}
        )
        yard.export()
    assert ("registry/waivers.jsonl" in yard.files(), yard.verify().findings) == (False, [])

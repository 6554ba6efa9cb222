from dataclasses import replace
from datetime import date

from ingest.domain.fleet import Absence, Device, Engine, Estimate, Machine, MachineFile, Reading, Site
from ingest.store import registry

ENGINE = Engine("dozer", engine_year=2004, rated_hp=200)
QUARRY, FARM = Site("Quarry", "UTC"), Site("Farm", "Asia/Tokyo")


def test_each_file_has_what_was_entered_for_its_machine_in_order(database):
    plain = MachineFile(Machine("Plain", "Quarry", ENGINE), QUARRY)
    full = MachineFile(
        Machine("Full", "Farm", ENGINE, replace(ENGINE, engine_year=1990), date(2024, 1, 1)),
        FARM,
        (Device("Full", "DPF", date(2024, 2, 1), pm_pct=85),),
        (Estimate("Full", date(2024, 1, 1), date(2024, 1, 31), 40),),
        (Absence("Full", date(2024, 1, 8), date(2024, 1, 9)),),
        (Reading("Full", date(2024, 3, 2), 2), Reading("Full", date(2024, 3, 9), 9)),
    )
    with database.write() as connection:
        for file in (plain, full):
            registry.put_site(connection, file.site)
            registry.put_machine(connection, file.machine)
        for entries in (full.devices, full.estimates, full.absences, full.readings):
            registry.change_entries(connection, added=entries[::-1])
        assert registry.load_files(connection, ["Full", "Gone", "Plain"]) == {"Full": full, "Plain": plain}
        assert registry.load_file(connection, "Plain") == plain


def test_machines_are_listed_in_order_with_their_names_as_text(database):
    names = ["007", "[1]", 'Ä "1"\\', "🚜"]
    with database.write() as connection:
        assert registry.list_machines(connection) == []
        registry.put_site(connection, FARM)
        for name in reversed(names):
            registry.put_machine(connection, Machine(name, "Farm", ENGINE))
        listed = registry.list_machines(connection)
        assert [entry[:3] for entry in listed] == [(name, "Farm", "Asia/Tokyo") for name in names]
        assert listed == [registry.select_machines(connection, machine=name)[0] for name in names]

"""What the server starts with. Every engine emits 40 g of PM an hour, and its filter takes 90%."""

from datetime import date

from dashboard_api.auth import passwords
from dashboard_api.auth.users import Role, User, add_user, set_password_hash
from ingest.domain.fleet import Device, Engine, Machine, Maintenance, Reading, Site
from ingest.store import registry

PASSWORD = "four plain long words"
WIDTHS = {"desktop": 1280, "phone": 360}


def tractor_of(screen):
    """An owner changes things, so each screen has its own owner and machine."""
    return f'Peña "{screen}" <b>'


def fill(connection):
    for site in ("Quarry", "Pit", "Farm"):
        registry.put_site(connection, Site(site, "America/Chicago", working_days="all"))
    _add_machine(connection, "Dozer", "Quarry", run_h=200)
    _add_machine(connection, "Loader", "Quarry", run_h=100)
    _add_machine(connection, "Drill", "Pit", run_h=50)
    _add_machine(connection, "Neighbour", "Farm", run_h=400)
    overdue = Maintenance("Dozer", date(2024, 1, 31), "Ash cleaning", interval_hours=150)
    registry.change_entries(connection, added=[overdue])

    _add_person(connection, User("admin", Role.ADMIN))
    _add_person(connection, User("monitor", Role.MONITOR, ("Quarry", "Pit")))
    for screen in WIDTHS:
        _add_machine(connection, tractor_of(screen), "Farm")
        _add_person(connection, User(f"{screen} owner", Role.OWNER, (tractor_of(screen),)))


def _add_machine(connection, name, site, run_h=None):
    """Its meter reads 1,000 h at the end of January 2024, and it runs `run_h` in February."""
    registry.put_machine(connection, Machine(name, site, Engine(method="in-use", pm_g_h=40)))
    registry.change_entries(connection, added=[Device(name, "DPF", date(2023, 12, 31), pm_pct=90)])
    readings = [Reading(name, date(2024, 1, 31), 1000)]
    if run_h is not None:
        readings.append(Reading(name, date(2024, 2, 29), 1000 + run_h))
    registry.change_entries(connection, added=readings)


def _add_person(connection, user):
    add_user(connection, user)
    set_password_hash(connection, user.name, passwords.hash_new(PASSWORD, user.name))

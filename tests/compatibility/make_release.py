"""Writes what a release leaves with its users, and the reports that the release gives for it.

Run it once for each release, with that release's Python: python tests/compatibility/make_release.py COMMIT

The keys guard nothing. Every five-year term has ended, so no figure depends on the day of the test.
"""

import gzip
import json
import lzma
import shutil
import sys
import tarfile
from contextlib import closing
from datetime import UTC, datetime, timedelta
from io import BytesIO
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory

import driver
from dashboard_api.access import credentials, users
from edge_agent.wire.keys import load_or_create_key, public_key_text
from edge_agent.wire.messages import Batch
from edge_agent.wire.record import Record
from PIL import Image

from edge_agent.outbox.outbox import Outbox
from ingest.enrolment.authority import Authority
from ingest.intake.accept import Message, accept
from ingest.store import tables
from ingest.store.database import Database

HOUR_MS = 3_600_000
SITES = {
    "Quarry": {"timezone": "America/New_York"},
    "Farm": {"timezone": "America/Los_Angeles", "country": "none", "working_days": "mon-sat"},
}
MACHINES = {
    "Loader": {"site": "Quarry", "type": "rubber tire loader", "model_year": 2005, "rated_hp": 217},
    "Excavator": {"site": "Quarry", "type": "excavator", "model_year": 2016, "rated_hp": 163, "tier": "4f"},
    "Dozer": {
        "site": "Quarry",
        "type": "crawler dozer",
        "engine_year": 2015,
        "rated_hp": 310,
        "repowered": "2019-05-14 11:00",
        "old_engine_year": 1994,
        "old_rated_hp": 285,
        "hours_at_start": 120,
        "sulfur_ppm": 11,
    },
    "Roller": {"site": "Quarry", "method": "in-use", "pm_g_h": 12.3, "nox_g_h": 411, "co_g_h": 97.5},
    "Tractor": {
        "site": "Farm",
        "method": "nrcs372",
        "type": "tractor",
        "engine_year": 2018,
        "rated_hp": 160,
        "repowered": "2019-03-15",
        "old_engine_year": 1985,
        "old_rated_hp": 150,
    },
    "Pump": {
        "site": "Farm",
        "method": "nrcs372",
        "fuel": "electric",
        "rated_hp": 100,
        "repowered": "2019-04-20",
        "old_engine_year": 1999,
        "old_rated_hp": 125,
        "old_load_factor": 0.65,
    },
    "Fan": {"site": "Farm", "fuel": "lpg", "engine_year": 2008, "rated_hp": 90, "load_factor": 0.55},
}
TABLES = {
    "ects": """machine,type,installed,removed,pm_pct,nox_pct,hc_pct,co_pct
Loader,DPF,2019-02-12 10:30,2019-11-05,89,,70,75
Loader,DPF,2019-11-20,,93,,72,80
Loader,SCR,2019-04-03,,,67,,
Excavator,DPF,2019-01-02,,85,,,
Roller,DPF,2019-01-10,,90,,,60
Fan,other,2019-06-01,,,45,30,
""",
    "estimates": """machine,from,to,hours
Loader,2018-10-01,2019-03-31,610
Roller,2018-11-01,2019-04-30,333
Dozer,2019-01-01,2019-12-31,905
Fan,2019-01-15,2019-08-31,217
Tractor,2020-01-01,2020-03-31,140
""",
    "absences": "machine,from,to\nRoller,2018-12-17,2019-01-04\nDozer,2019-08-05,2019-08-23\n",
    "readings": """machine,time,hour_meter,fuel_l,kwh
Loader,2018-12-14,7010,,
Loader,2019-06-28,7590,9100,
Loader,2020-06-30,8390,12400,
Dozer,2019-03-01,11200,,
Dozer,2019-04-30 16:00,11391.5,6020.5,
Dozer,2019-05-31,114700,,
Dozer,2019-07-01,11577,5233,
Dozer,2019-09-30,41,,
Dozer,2019-10-31,133.3,2504,
Tractor,2018-02-28,9000,,
Tractor,2019-03-15,9811,15800,
Tractor,2019-12-31,10420,9300,
Pump,2019-01-31,300,,
Pump,2019-04-20,712,8150,
Pump,2019-09-30,2210.4,,88700
Fan,2019-07-31,50,,
Fan,2019-10-15,171,2210,
""",
    "maintenance": "machine,time,hour_meter,work,by,interval_hours\n"
    "Loader,2019-04-01,7300,Filter cleaned,The dealer,500\nTractor,2019-06-03,,Oil change,,250\n",
}
LATE_READING = "machine,time,hour_meter\nLoader,2019-09-30,7801\n"
LOG_SETTINGS = """[bus]
engine_address = 0

[records]
length_s = 120
idle_rpm = 950

[[signals]]
name = "dpf_pressure_kpa"
pgn = 65296
source = 85
start_bit = 0
bits = 16
scale = 0.1

[[signals]]
name = "dpf_outlet_temperature_c"
pgn = 65297
source = 85
start_bit = 15
bits = 16
signed = true
byte_order = "big"
multiplexer = { start_bit = 0, bits = 8, value = 2 }
scale = 0.5
offset = 10

[back_pressure]
low_kpa = 0.3
high_kpa = 25
above_rpm = 1200
for_s = 60
"""
PROJECT = {
    "about": {"name": "Tractor repower", "programme": "EQIP 2019", "farm": "River Farm"},
    "proposal": {
        "equipment_type": "tractor",
        "annual_hours": 800,
        "old": {"year": 1985, "rated_hp": 150, "make": "Deere", "model": "6466", "serial": "RG6466-001"},
        "new": {"year": 2018, "rated_hp": 160, "make": "Deere", "model": "6068"},
        "cost_usd": 46_000,
    },
    "eligibility": {
        "mainly_agricultural": True,
        "under_conservation_plan": True,
        "in_working_order": True,
        "months_in_state": 240,
    },
    "assessment": {
        "narrative": "It starts cold and pulls a full load.",
        "certified_by": "The producer",
        "certified_on": "2018-11-02",
        "equipment_description": "Row-crop tractor",
        "vin_or_model": "4650",
        "location_and_use": "Tillage and planting on the river fields.",
        "years_at_location": 20,
        "scrapping_place": "The county's scrap yard",
    },
    "specifications": {
        "work": "Replace the engine with a Tier 4 Final one.",
        "disposal_requirements": "A hole through the block.",
        "records_required": "Hours, fuel and maintenance, for five years.",
    },
    "upkeep": {"services": [{"work": "Oil change", "interval_hours": 250}]},
    "installation": {"installed_on": "2019-03-15", "serial": "PE6068-777"},
    "disposal": {"method": "hole", "disposed_on": "2019-03-20", "hole_diameter_in": 6},
}

REPORTS = ["report --per-machine --format json", "report --per-machine --format csv", "/report"]
DOCUMENTS = [
    "report --units us --format csv --site Farm --from 2019-03 --to 2019-10",
    "report --per-machine",
    "/report?per_machine=true&site=Quarry&from=2019-02&to=2019-07",
    *(f"/record?machine={machine}" for machine in MACHINES),
    "/record?machine=Loader&units=us&from=2019-02&to=2019-12",
    *(f"/site-report?site={site}&per_machine=true" for site in SITES),
    *(f"report --explain --machine {machine} --month 2019-05" for machine in MACHINES),
    *(f"/issued/report?id={number}" for number in (1, 2)),
    "/timeline?machine=Loader",
    *(
        f"/series?machine=Loader&field={field}&start=2019-01-01T00:00Z&end=2020-01-01T00:00Z"
        for field in ("fuel_l", "dpf_soot_pct")
    ),
]
INVENTORY = ["/nrcs372/inventory", "/nrcs372/inventory/file"]
PROJECT_PARTS = [
    *(f"/nrcs372/{part}?id=1" for part in ("project", "plans", "attachments", "project-inventory")),
    "/nrcs372/plans/content?id=1&number=0",
    "/nrcs372/measured-hours?machine=Tractor&installed_on=2019-03-15",
]


def to_ms(text):
    return int(datetime.fromisoformat(text).replace(tzinfo=UTC).timestamp()) * 1000


class Gateway:
    """Each shift is a boot of its own. Between shifts the engine runs on unobserved."""

    def __init__(self, name, machine, home, folder, hour_meter_h):
        self.name, self.home, self.hour_meter_h, self.total_fuel_l = name, home, hour_meter_h, 5000.0
        self.random, self.last_id = Random(name), None
        folder.mkdir()
        self.key = load_or_create_key(folder / "agent.key")
        key = public_key_text(self.key)
        section = driver.run(home, "gateways", "add", name, "--machine", machine, "--key", key)
        (folder / "agent.toml").write_text(section)
        with Database(home) as database, database.write() as connection:
            connection.execute(tables.gateways.update().values(registered_ms=to_ms("2018-12-01")))

    def new_id(self):
        return f"{self.random.getrandbits(64):016x}"

    def shift(self, start, *, fault=None, anchored=True, fuel_rate=True, torque=True, unobserved_h=0.0):
        self.hour_meter_h += unobserved_h
        self.total_fuel_l += unobserved_h * 14
        boot, records = self.new_id(), []
        for seq in range(4):
            running_ms = self.random.randrange(HOUR_MS // 2, HOUR_MS)
            fuel_l = round(running_ms / HOUR_MS * self.random.uniform(9, 21), 4)
            first = self.meters(0)
            self.hour_meter_h += running_ms / HOUR_MS
            self.total_fuel_l += fuel_l
            record = Record(
                run=boot,
                boot=boot,
                seq=seq,
                previous=None if seq else self.last_id,
                start_ms=seq * HOUR_MS,
                clock_ms=(to_ms(start) if anchored else 0) + seq * HOUR_MS,
                anchor_ms=to_ms(start) if anchored else None,
                duration_ms=HOUR_MS,
                engine="running" if seq < 3 else "stopped",
                running_ms=running_ms,
                idle_ms=self.random.randrange(running_ms // 3),
                stopped_ms=HOUR_MS - running_ms,
                fuel_l=fuel_l if fuel_rate else None,
                no_fuel_rate_ms=0 if fuel_rate else running_ms,
                work_kwh=round(fuel_l * 3.7, 4) if torque else None,
                no_work_ms=0 if torque else running_ms,
                faults=((0, *fault, False),) if fault and seq else (),
                values={"engine_speed_rpm": 1450.0 + seq, "dpf_soot_pct": self.random.randrange(80)},
                **{name: (first[name], last) for name, last in self.meters(HOUR_MS).items()},
            )
            records.append(record)
            self.last_id = record.id
        return records

    def meters(self, at_ms):
        return {
            "hour_meter": (at_ms, int(self.hour_meter_h * 20) / 20, 0),
            "total_fuel": (at_ms, int(self.total_fuel_l * 2) / 2, 0),
        }

    def shifts(self, first, count, faults):
        """Nine days apart, at hours that put some across the site's midnight."""
        records = []
        for number in range(count):
            start = datetime.fromisoformat(first) + timedelta(days=9 * number, hours=5 * number % 24)
            records += self.shift(
                start.isoformat(),
                fault=faults.get(number),
                anchored=number % 11 != 7,
                fuel_rate=number % 5 != 3,
                torque=number % 4 != 2,
                unobserved_h=self.random.uniform(5, 30) if number % 3 else 0,
            )
        return records

    def send(self, records, received):
        payload = Batch.seal(self.name, self.new_id(), [each.to_json() for each in records], self.key)
        with Database(self.home) as database, database.write() as connection:
            receipt = accept(connection, Message(self.name, payload, len(payload), to_ms(received)))
        assert len(list(receipt.stored_ids())) == len(records), receipt
        return receipt


def import_table(home, kind, text):
    file = home.with_name(f"{kind}.csv")
    file.write_text(text)
    driver.run(home, "import", kind, file)


def enter_fleet(home):
    rows = [{"id": name} | SITES[row["site"]] | row for name, row in MACHINES.items()]
    columns = list(dict.fromkeys(name for row in rows for name in row))
    lines = [columns, *([str(row.get(name, "")) for name in columns] for row in rows)]
    import_table(home, "machines", "".join(",".join(line) + "\n" for line in lines))
    for kind, text in TABLES.items():
        import_table(home, kind, text)
    Authority(home, create=True)
    with Database(home) as database, database.write("admin") as connection:
        users.add_user(connection, users.User("admin", users.Role.ADMIN, ()))
        return credentials.issue(connection, credentials.Kind.TOKEN, "admin", label="reports")


def send_records(home, work):
    """The loader's gateway keeps a backlog: it reaches into issued months, and ends with no date."""
    loader = Gateway("gate-1", "Loader", home, work / "gateway", 7100.0)
    sent = loader.shifts("2019-01-21 13:00", 26, {5: (3251, 1), 6: (4795, 31), 12: (4364, 18), 20: (110, 0)})
    sent += loader.shifts("2019-10-01 02:00", 9, {4: (4796, 31), 8: (4795, 31)})
    receipt = loader.send(sent, "2019-12-15")
    backlog = loader.shifts("2019-12-20 23:00", 12, {2: (4794, 31)})
    backlog += loader.shift("2020-09-29", anchored=False, unobserved_h=3)
    with closing(Outbox(work / "gateway" / "outbox.db")) as outbox:
        outbox.add([*sent[-8:], *backlog])
        outbox.settle(receipt)

    moved = Gateway("gate-2", "Excavator", home, work / "gate-2", 2200.0)
    moved.send(moved.shifts("2019-02-04 12:00", 14, {3: (4795, 31), 10: (4794, 31)}), "2019-06-10")
    moved.hour_meter_h = 410.0
    moved.send(moved.shifts("2019-06-24 15:00", 15, {6: (4795, 31)}), "2019-11-15")
    driver.run(home, "gateways", "move", "gate-2", "--machine", "Tractor", "--time", "2019-06-15 08:00")


def write_log(folder):
    """Twenty minutes over the end of a month: idle, work, and then a filter with no back pressure."""
    lines = []
    for second in range(0, 1201, 2):
        speed = "201C" if second < 200 else "E02E"  # 900 and 1500 rpm
        pressure = "3200" if second < 800 else "0100"  # 5 and 0.1 kPa
        frames = [f"0CF00400#F07D8C{speed}FFFFFF", "18FEF200#6801FFFFFFFFFFFF"]
        frames += [f"18FF1055#{pressure}FFFFFFFFFFFF", "18FF1155#020258FFFFFFFFFF"]
        lines += [f"({to_ms('2019-05-01 03:50') // 1000 + second}.000000) can0 {each}\n" for each in frames]
    (folder / "drive.log.gz").write_bytes(gzip.compress("".join(lines).encode(), mtime=0))
    (folder / "drive.toml").write_text(LOG_SETTINGS)


def post(client, path, **options):
    response = client.post(path, **options)
    assert response.is_success, response.text
    return response.json()


def add_project(client):
    post(client, "/nrcs372/projects", json={"machine": "Tractor", "content": PROJECT})
    photo = BytesIO()
    Image.new("RGB", (64, 32), "green").save(photo, "JPEG")
    post(client, "/nrcs372/attachments?id=1&topic=engine_photo&name=engine.jpg", content=photo.getvalue())
    decision = {"decided_by": "The office", "decided_on": "2018-12-03", "signed_by": "The producer"}
    sha256 = client.get("/nrcs372/plans?id=1").json()["to_accept"]["sha256"]
    post(client, "/nrcs372/plans/acceptance?id=1", json=decision | {"sha256": sha256})


def without_owner(entry):
    entry.uid, entry.gid, entry.uname, entry.gname = 0, 0, "", ""
    return entry


def pack(folder, target):
    with tarfile.open(target, "w:xz", format=tarfile.GNU_FORMAT) as archive:
        for file in sorted(folder.iterdir()):
            archive.add(file, file.name, filter=without_owner)


def make(folder, work):
    home = work / "home"
    token = enter_fleet(home)
    send_records(home, work)
    write_log(folder)
    driver.import_log(home, folder)
    with driver.api(home, token) as client:
        has_projects = client.get("/nrcs372/projects").is_success
        if has_projects:
            add_project(client)
        post(client, "/issued?machine=Loader&to=2019-12")
        post(client, "/issued?site=Farm&to=2019-12")
        import_table(home, "readings", LATE_READING)  # Restates the first.
        reports = REPORTS + INVENTORY * has_projects
        questions = reports + DOCUMENTS + PROJECT_PARTS * has_projects
        answers = {question: driver.answer(home, client, question) for question in questions}
        files = ["/issued/file?id=1", "/issued/file?id=2"] + ["/nrcs372/attachment/file?id=1"] * has_projects
        hashes = {path: driver.file_hash(client, path) for path in files}
    server_key = public_key_text(load_or_create_key(home / "server.key"))
    driver.run(home, "export", folder / "report.zip")
    driver.run(home, "export", folder / "issued.zip", "--issued", 1)
    verdicts = {name: driver.verdict(folder / name, server_key) for name in ("report.zip", "issued.zip")}
    driver.run(home, "backup", folder / "server.backup")
    pack(home, folder / "home.tar.xz")
    pack(work / "gateway", folder / "gateway.tar.xz")

    delivery = driver.deliver_outbox(work / "gateway", home)
    with driver.api(home, token) as client:
        questions = [*reports, "/record?machine=Loader", "/issued/report?id=1"]
        after_outbox = {question: driver.answer(home, client, question) for question in questions}
    expected = {
        "token": token,
        "server_key": server_key,
        "answers": answers,
        "file_hashes": hashes,
        "verdicts": verdicts,
        "delivery": delivery,
        "answers_after_outbox": after_outbox,
    }
    (folder / "expected.json.xz").write_bytes(lzma.compress(json.dumps(expected, indent=1).encode()))


if __name__ == "__main__":
    target = Path(__file__).with_name(sys.argv[1])
    if (target / "expected.json.xz").exists():
        sys.exit(f"{target} holds a release's files, which later releases must open.")
    with TemporaryDirectory() as made, TemporaryDirectory() as work:
        make(Path(made), Path(work))
        target.mkdir(exist_ok=True)
        for file in Path(made).iterdir():
            shutil.copyfile(file, target / file.name)

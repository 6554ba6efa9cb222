import pytest

from tests.dashboard_api.pages.data_entry.conftest import as_a_browser_sends, entries, note, values
from tests.support.nrcs372.pictures import pdf

HEADER = "ticket,time,machine,site,fuel_l,fuel,bio_pct,supplier\n"
DAY = HEADER + "1,2024-03-05,T1,Farm,100,ULSD,,Acme\n2,2024-03-05,t1,,50,,,\n3,2024-03-05,,farm,900,B20,20,\n"
WAIVER = {"machine": "T1", "site": "Farm", "from": "2024-03-01", "reason": "No room", "by": "The engineer"}


def send(client, text, kind="fuel"):
    return client.post(f"/api/v1/imports/{kind}", content=text)


def counts(response):
    return tuple(response.raise_for_status().json()[name] for name in ("added", "replaced", "unchanged"))


def litres(client, machine):
    return client.get("/api/v1/report", params={"machine": machine}).json()["total"]["fuel_l"]


def tickets(client):
    return {one["values"]["ticket"]: one for one in client.get("/api/v1/entries/fuel").json()["items"]}


def undo(client, imported):
    return client.post("/api/v1/imports/undo", params={"id": imported.json()["import_id"]})


def test_a_ticket_follows_its_number_to_another_machine_and_back(admin):
    first = send(admin, DAY)
    assert (counts(first), counts(send(admin, DAY))) == ((3, 0, 0), (0, 0, 3))
    assert (litres(admin, "T1"), values(admin, "fuel", "site")) == (150, [None, None])
    moved = send(admin, HEADER + "1,2024-03-05,T1-secret,,120,ULSD,,ACME\n")
    assert (counts(moved), litres(admin, "T1"), litres(admin, "T1-secret")) == ((0, 1, 0), 50, 120)
    assert "the ticket 1 has been changed since" in undo(admin, first).text
    undo(admin, moved).raise_for_status()
    assert (litres(admin, "T1"), litres(admin, "T1-secret")) == (150, None)
    undo(admin, first).raise_for_status()
    assert tickets(admin) == {}


def test_what_is_wrong_with_a_ticket_is_named_and_nothing_is_stored(admin):
    send(admin, DAY)
    for row, words in (
        ("1,2024-03-05,T1,,100,,,Zenith", "stored for the supplier Acme"),
        ("9,2099-03-05,T1,,100,,,", "in the future"),
        ("9,2024-03-05,T1,,100,DEF,,", "is no fuel"),
        ("9,2024-03-05,T1,,100,unleaded,,", "cannot burn gasoline"),
        ("9,2024-03-05,T1,,100,B20,5,", "B20 is 20% biodiesel"),
        ("9,2024-03-05,T1,,100,B100,20,", "B100 is 100% biodiesel"),
        ("9,2024-03-05,T1,,100,,0.2,", "could be 0.2%"),
        ("9,2024-03-05,T1,Quarry,100,,,", "was not there"),
        ("9,2024-03-05,,Frm,100,,,", "Did you mean Farm"),
        ("9,2024-03-05,,,100,,,", "name the machine"),
        ("1.23457E+11,2024-03-05,T1,,5,,,", "has rounded this number"),
        ("9,2024-03-05,T1,,,,,", "give the amount"),
        ("8,2024-03-05,T1,,6,,,", "has the same number"),
    ):
        assert words in send(admin, f"{HEADER}8,2024-03-05,T1,,5,,,\n{row}\n").text
    assert sorted(tickets(admin)) == ["1", "2", "3"]
    for number, expected in (("50211", (1, 0, 0)), ("50 211", (0, 0, 1)), ("50211.0", (0, 0, 1))):
        assert counts(send(admin, f"{HEADER}{number},2024-03-05,T1,,50,,,\n")) == expected
    assert "the stored ticket 2" in send(admin, HEADER + "002,2024-03-05,T1,,50,,,\n").text


def test_a_suppliers_headers_are_read(admin):
    header = "Ticket #,Delivery Date,Unit #,Job,Net Gallons,Product,Bio %,Sulfur (ppm),Vendor\n"
    assert send(admin, header + "7,3/25/2024,T1,Farm,100,Biodiesel,20,15,Acme\n").json()["warnings"] == []
    assert tickets(admin)["7"]["values"] == {
        "ticket": "7",
        "time": "2024-03-25",
        "machine": "T1",
        "fuel_l": pytest.approx(378.5411784),
        "fuel": "biodiesel",
        "bio_pct": 20,
        "sulfur_ppm": 15,
        "supplier": "Acme",
    }


def test_a_tank_is_an_admins_to_enter_and_its_monitors_to_read(admin, owner, person):
    send(admin, DAY + "4,2024-03-05,T1-secret,,1,,,\n5,2024-03-05,,Quarry,1,,,\n")
    seen = tickets(person("monitor", "monitor", "Farm"))
    assert (sorted(seen), seen["3"]["origin"]["actor"], sorted(tickets(owner))) == (
        ["1", "2", "3"],
        "admin",
        ["1", "2"],
    )
    assert "Only an admin" in send(owner, HEADER + "9,2024-03-05,,Farm,1,,,\n").text
    assert "no such site" in send(owner, HEADER + "9,2024-03-05,T1,Quarry,1,,,\n").text
    for number in "34":
        assert "may not change" in send(owner, f"{HEADER}{number},2024-03-05,T1,,1,,,\n").text
    assert owner.delete("/api/v1/entries/fuel", params={"id": seen["3"]["id"]}).status_code == 404
    assert counts(send(owner, HEADER + "2,2024-03-05,T1,Farm,55,,,\n")) == (0, 1, 0)


def test_the_form_asks_about_a_share_and_corrects_a_ticket_into_the_tank(admin):
    typed = as_a_browser_sends(admin.get("/enter/fuel?machine=T1"))
    typed |= {"ticket": "1", "time": "2024-03-05", "fuel_l": "100", "bio_pct": "0.2"}
    assert "For 20%, write 20" in note(admin.post("/enter/fuel?machine=T1", data=typed), "bio_pct")
    for _ in range(2):
        admin.post("/enter/fuel?machine=T1", data=typed | {"bio_pct": "20"})
    assert "already a ticket" in note(admin.post("/enter/fuel", data=typed), "ticket")
    address = f"/enter/fuel?machine=T1&id={tickets(admin)['1']['id']}"
    admin.post(address, data=as_a_browser_sends(admin.get(address)) | {"machine": "", "site": "Farm"})
    assert (tickets(admin)["1"]["values"]["site"], litres(admin, "T1")) == ("Farm", None)
    assert "Fuel tickets" in admin.get("/changes").text


def test_a_waiver_has_its_own_reason_and_its_papers(admin):
    admin.post("/enter/waivers?machine=T1", data=WAIVER, files={"attachment": ("signed.pdf", pdf())})
    (stored,) = entries(admin, "waivers")
    assert stored["values"] == WAIVER
    assert [(one["reason"], one["attachment"]["name"]) for one in stored["notes"]] == [(None, "signed.pdf")]
    other = send(admin, "Unit,Job,Effective,Expires\nT1,quarry,2024-03-01,2024-03-31\n", "waivers")
    assert (counts(other), "not on record there" in other.text) == ((1, 0, 0), True)
    assert (
        "before from" in send(admin, "machine,site,from,to\nT1,Farm,2024-03-02,2024-03-01\n", "waivers").text
    )


@pytest.mark.parametrize(
    ("kind", "text"),
    [("waivers", "machine,site,from\nT1,Pit,2024-03-01\n"), ("fuel", DAY.replace("farm", "Pit"))],
)
def test_either_keeps_its_machine_and_its_site(admin, kind, text):
    made = send(admin, "id,site,timezone,pm_g_h\nT9,Pit,UTC,1\n", "machines")
    send(admin, text, kind).raise_for_status()
    machine = {"machine": "T1", "id": entries(admin, "machines")[0]["id"]}
    assert f"still has {kind}" in admin.delete("/api/v1/entries/machines", params=machine).text
    assert undo(admin, made).json()["warnings"] == [
        "The site Pit stays, for its rules, waivers or fuel tickets."
    ]

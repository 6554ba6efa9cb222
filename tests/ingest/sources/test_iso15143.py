import json
from datetime import UTC, date, datetime

import pytest

from ingest.domain.telematics import AssetHeader, CounterValue
from ingest.sources.iso15143 import (
    UnreadablePageError,
    document_name,
    looks_like_page,
    parse_document,
    parse_page,
)
from ingest.store.telematics.documents import MakersDocument

AT = "2026-03-01T22:41:07Z"
TIME = datetime(2026, 3, 1, 22, 41, 7, tzinfo=UTC)
HEADER = AssetHeader("Söhne", "X210", "EX-12", "0042", "ACM0X210A00000042")
XML = f"""<Fleet xmlns="http://standards.iso.org/iso/15143/-3" snapshotTime="2026-03-02T12:00:00Z">
  <Links><rel>next</rel><href>https://maker.example/Fleet/2</href></Links>
  <Equipment>
    <EquipmentHeader><OEMName>Söhne</OEMName><Model>X210</Model><EquipmentID>EX-12</EquipmentID>
      <SerialNumber>0042</SerialNumber><PIN>ACM0X210A00000042</PIN></EquipmentHeader>
    <CumulativeOperatingHours datetime="{AT}"><Hour>1834.25</Hour></CumulativeOperatingHours>
    <CumulativeIdleHours><Hour>612.5</Hour><DateTime>{AT}</DateTime></CumulativeIdleHours>
    <FuelUsed Datetime="{AT}"><FuelUnits>litre</FuelUnits><FuelConsumed>21950</FuelConsumed></FuelUsed>
    <FuelUsedLast24 datetime="{AT}"><FuelUnits>l</FuelUnits><FuelConsumed>9</FuelConsumed></FuelUsedLast24>
  </Equipment>
</Fleet>"""
JSON = {
    "Links": [{"Rel": "Next", "Href": "https://maker.example/Fleet/2"}],
    "Equipment": [
        {
            "EquipmentHeader": dict(
                zip(("OEMName", "Model", "EquipmentID", "SerialNumber", "PIN"), HEADER, strict=True)
            ),
            "CumulativeOperatingHours": {"Hour": 1834.25, "Datetime": AT},
            "cumulativeIdleHours": {"hour": "612.5", "dateTime": "2026-03-01T17:41:07-05:00"},
            "FuelUsed": {"FuelUnits": "Liters", "FuelConsumed": 21950, "datetime": AT.removesuffix("Z")},
        }
    ],
}


def declared(encoding):
    return f'<?xml version="1.0" encoding="{encoding}"?>\n{XML}'


def machine(elements, name="EX-1", make="ACME"):
    header = f"<EquipmentHeader><Make>{make}</Make><EquipmentID>{name}</EquipmentID></EquipmentHeader>"
    return f"<Equipment>{header}{elements}</Equipment>"


def fleet(*machines):
    return f"<Fleet>{''.join(machines)}</Fleet>".encode()


def hours(text, element="CumulativeOperatingHours", at=AT):
    return f'<{element} datetime="{at}"><Hour>{text}</Hour></{element}>'


def fuel(amount, unit):
    inner = f"<FuelUnits>{unit}</FuelUnits><FuelConsumed>{amount}</FuelConsumed>"
    return f'<FuelUsed datetime="{AT}">{inner}</FuelUsed>'


SPELLINGS = {
    "xml": XML.encode(),
    "no namespace": XML.replace(' xmlns="http://standards.iso.org/iso/15143/-3"', "").encode(),
    "prefixed": XML.replace("<", "<a:").replace("<a:/", "</a:").replace("xmlns", "xmlns:a").encode(),
    "mark and blank lines": ("\r\n" + declared("utf-8")).encode("utf-8-sig"),
    "utf-16": declared("utf-16").encode("utf-16"),
    "utf-16 with no mark": XML.encode("utf-16-be"),
    "utf-8 said to be utf-16": declared("utf-16").encode(),
    "latin-1": declared("ISO-8859-1").encode("latin-1"),
    "latin-1 said to be utf-8": declared("utf-8").encode("latin-1"),
    "gb18030": declared("GB18030").encode("gb18030"),
    "json": json.dumps(JSON).encode(),
    "json in Fleet": json.dumps({"Fleet": JSON}, ensure_ascii=False).encode("utf-16"),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_of_a_page_reads_alike(spelling):
    page = parse_page(SPELLINGS[spelling])
    assert [(one.header, one.values) for one in page.assets] == [
        (HEADER, (CounterValue(TIME, 1834.25, 612.5, 21950),))
    ]
    assert (page.links, page.warnings) == ({"next": "https://maker.example/Fleet/2"}, [])
    assert looks_like_page(SPELLINGS[spelling])


def test_a_spreadsheet_does_not_look_like_a_page():
    assert not any(map(looks_like_page, (b"id,hours\n", b"PK\x03\x04", b"[Report],x", b"")))


@pytest.mark.parametrize(
    ("text", "expected_h"),
    [("P13DT0H25M59.999S", 312.4333), ("PT90M", 1.5), ("P0Y0M2D", 48), ("1.2E3", 1200), ("0", 0)],
)
def test_hours_are_a_number_or_a_duration(text, expected_h):
    [value] = parse_page(fleet(machine(hours(text)))).assets[0].values
    assert value.hour_meter == pytest.approx(expected_h, abs=1e-4)


@pytest.mark.parametrize(
    ("unit", "expected_l"),
    [("L", 100), ("gallons", 378.541), ("US Gallon", 378.541), ("Imperial gallon", 454.609)],
)
def test_fuel_is_turned_into_litres(unit, expected_l):
    [value] = parse_page(fleet(machine(fuel(100, unit)))).assets[0].values
    assert value.fuel_l == pytest.approx(expected_l, abs=1e-3)


@pytest.mark.parametrize(
    ("element", "warning"),
    [
        (fuel(5, "kilogram"), "not a known unit"),
        (fuel(5, ""), "has no unit"),
        (fuel(-1, "litre"), "cannot be"),
        (fuel("missing", "litre"), None),
        *(
            (hours(text, "CumulativeIdleHours"), "not a number")
            for text in ("NaN", "inf", "1,5", "1_0", "P1M", "P", "9" * 5000)
        ),
        (hours(1, "CumulativeIdleHours", at=""), "no time of its own"),
        (hours(1, "CumulativeIdleHours", at="0001-01-01T00:00:00+09:00"), "not an ISO 8601 time"),
        (hours(6000, "CumulativeIdleHours"), "more than its hour meter"),
        ("<FuelUsed>lots</FuelUsed><Location>here</Location>", None),
    ],
    ids=lambda text: str(text)[-50:],
)
def test_an_odd_value_is_unknown_and_the_rest_counts(element, warning):
    page = parse_page(fleet(machine(hours(100) + element), machine(hours(7), "EX-2")))
    assert [one.values for one in page.assets] == [(CounterValue(TIME, 100),), (CounterValue(TIME, 7),)]
    assert [warning in one and one.startswith("EX-1: ") for one in page.warnings] == [True] * bool(warning)


def test_an_odd_machine_does_not_lose_the_page():
    odd = machine(hours(1), "missing"), "<Equipment/>", machine(hours(2), "A & B\x01&#x0;")
    page = parse_page(fleet(*odd, machine(hours(7))))
    assert [one.header.equipment_id for one in page.assets] == ["A & B", "EX-1"]
    assert page.warnings == ["Machine 1 has no PIN, serial number or id, and is left out."]
    listed = [None, 5, {"EquipmentHeader": [[]], "FuelUsed": 3}, *JSON["Equipment"]]
    assert [one.header for one in parse_page(json.dumps({"Equipment": listed}).encode()).assets] == [HEADER]


def test_each_value_has_its_own_time():
    page = parse_page(fleet(machine(hours(100) + hours(20, "CumulativeIdleNonOperatingHours", "2026-01-31"))))
    assert page.assets[0].values == (CounterValue(TIME, 100), CounterValue(date(2026, 1, 31), idle_h=20))


def test_idle_time_that_may_be_in_minutes_is_so_where_it_cannot_be_hours():
    def idle_h(make, amount, **how):
        content = fleet(machine(hours(100) + hours(amount, "CumulativeIdleHours"), make=make))
        return parse_page(content, **how).assets[0].values[0].idle_h

    assert [idle_h("ACME", amount, idle_in_minutes=True) for amount in (120, 90)] == [2, 90]
    assert idle_h("ACME", "PT2H", idle_in_minutes=True) == 2
    assert (idle_h("DEVELON", 1800), idle_h("DEVELON", 30)) == (30, 30)
    named = f'<CumulativeIdleHours datetime="{AT}"><minutes>90</minutes></CumulativeIdleHours>'
    assert parse_page(fleet(machine(named))).assets[0].values[0].idle_h == 1.5


def test_other_elements_are_details():
    elements = f"""{hours(3.5, "CumulativeActiveRegenerationHours")}
        <DEFRemaining datetime="{AT}"><Percent>40</Percent></DEFRemaining>
        <Location datetime="{AT}"><Latitude>41.2</Latitude><Longitude>-73.9</Longitude></Location>
        <EngineStatus datetime="{AT}"><Running>false</Running></EngineStatus>
        <FaultCode datetime="{AT}"><CodeIdentifier>E1</CodeIdentifier><CodeDescription>Hot</CodeDescription>
        </FaultCode>
        <FaultCode datetime="2026-01-01T00:00:00Z"><CodeIdentifier>E1</CodeIdentifier></FaultCode>"""
    expected = {
        "regeneration_h": 3.5,
        "def_pct": 40,
        "location": {"latitude": 41.2, "longitude": -73.9},
        "engine_running": False,
        "fault E1": "Hot",
    }
    [asset] = parse_page(fleet(machine(elements))).assets
    assert asset.details == {name: {"time": AT, "value": value} for name, value in expected.items()}


def test_a_stored_history_page_is_read_by_its_name_alone():
    entries = hours(90, "CumulativeIdleHours") + hours(120, "CumulativeIdleHours", "2026-03-02T00:00:00Z")
    content = f"<CumulativeIdleHoursMessages>{entries}</CumulativeIdleHoursMessages>".encode()
    name = document_name("https://maker.example/x/1#pin=other", idle_in_minutes=True, about=HEADER)
    [asset] = parse_document(MakersDocument(name, content, 0, "maker")).assets
    assert (asset.header, [one.idle_h for one in asset.values]) == (HEADER, [1.5, 2])
    with pytest.raises(UnreadablePageError, match="which machine's"):
        parse_document(MakersDocument(name, content, 0))


@pytest.mark.parametrize("content", [b"<Fleet/>", b'{"Equipment": null}', b'{"Fleet": {}}', b"[]"])
def test_an_empty_fleet_is_no_error(content):
    assert parse_page(content).entries == 0


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b" ", "empty"),
        (b"id,hours", "neither XML nor JSON"),
        (XML.encode()[:300], "breaks off"),
        (json.dumps(JSON).encode()[:200], "breaks off"),
        (b"<Fleet><a></b></Fleet>", "broken at line 1"),
        (b'{"a" 1}', "broken at line 1, column 6"),
        (b"<!DOCTYPE Fleet>" + XML.encode(), "DOCTYPE"),
        (('<!DOCTYPE Fleet [<!ENTITY a "b">]>' + XML).encode("utf-16"), "DOCTYPE"),
        (b"<!DOCTYPE html><html>", "web page"),
        (b"<html><body>Sign in</body></html>", "not an ISO 15143-3 document"),
        (b'{"error": "no"}', "not an ISO 15143-3 document"),
        (b'{"messages": ["Over quota"]}', "not an ISO 15143-3 document"),
        (b"<a>" * 100, "too deeply"),
        (b"[" * 100_000, "too deeply"),
    ],
    ids=lambda text: str(text)[:30],
)
def test_an_unreadable_page_names_its_cause(content, cause):
    with pytest.raises(UnreadablePageError, match=cause):
        parse_page(content)

import io
import re
from datetime import date
from hashlib import sha256

import pytest
from pypdf import PdfReader

from ingest.domain.fleet import Reading
from ingest.sources.media import examine
from ingest.store import registry
from programmes.nrcs372.domain.attachment import Topic
from programmes.nrcs372.domain.project import Project
from programmes.nrcs372.services.machine_update import update_machine
from programmes.nrcs372.store import attachments, plans, projects
from programmes.nrcs372.store import tables as project_tables
from tests.support.nrcs372 import pictures
from tests.support.nrcs372.examples import REPOWER
from tests.support.nrcs372.farm_pages import MACHINE, farm_fixture  # noqa: F401
from tests.support.nrcs372.pdfs import page_texts, pdf_of


def repower(**sections):
    values = REPOWER.model_dump()
    return Project.model_validate(values | {name: values[name] | new for name, new in sections.items()})


def download(farm, project, what="packet"):
    response = farm.client.get(f"/api/v1/nrcs372/{what}", params={"id": project})
    assert response.status_code == 200, response.text
    return response


def pages_of(farm, project, what="packet"):
    return page_texts(download(farm, project, what).content)


def attach(farm, project, topic, name, content):
    with farm.database.write("owner") as connection:
        return attachments.add(connection, projects.load(connection, project), topic, name, examine(content))[
            0
        ]


def lacking(text, *wanted):
    return [one for one in wanted if one not in text]


def test_an_empty_project_gives_a_packet_marked_incomplete(farm):
    cover, *rest = pages_of(farm, farm.add(Project()))
    assert lacking(cover, "Incomplete.", "Not accepted.", "no figures until", "NRCS decides") == []
    assert "imulated" not in cover
    assert "Contents" in rest[0]  # Even the longest list of gaps fits on the first page.
    assert lacking(" ".join(rest), "no calculation yet", "No file is attached", "Received for NRCS") == []


def test_figures_that_are_not_accepted_are_no_promise_and_nothing_is_measured(farm):
    cover = pages_of(farm, farm.add(REPOWER))[0]
    assert "Proposed each year, not accepted" in cover
    assert "NOx 0.9472 0.0257 0.9215 97.3% \N{EN DASH} \N{EN DASH} \N{EN DASH}" in cover


def test_a_complete_packet_sets_the_promise_beside_what_was_measured(farm):
    content = repower(about={"producer": "The producer"}, upkeep={"operation": "As the manual says."})
    project = farm.add(content, is_accepted=True)
    photograph = pictures.jpeg(orientation=6)
    attach(farm, project, Topic.ENGINE_PHOTO, "engine.jpg", photograph)
    with farm.database.write("owner") as connection:
        readings = [Reading(MACHINE, date(2024, 1, 15), 0), Reading(MACHINE, date(2024, 7, 16), 300)]
        registry.change_entries(connection, added=readings)
    assert lacking(pages_of(farm, project)[0], "Incomplete", "entry has not been updated") == []
    update_machine(farm.database, project, "admin")
    packet = download(farm, project).content
    pages = page_texts(packet)

    assert "Incomplete" not in pages[0]
    # 183 of 366 days of 0.92154 tons, and 300 h of (10.23 x 150 - 0.26 x 160) x 0.7 g/h.
    assert re.search(r"NOx 0\.9472 0\.0257 0\.9215 97\.3% [\d.]+ 0\.4608 0\.3456\*", pages[0])
    assert lacking(" ".join(pages), "Arizona Table 3", "Arizona Table 4", "Oil change", "Due now") == []
    (number,) = (number for number, text in enumerate(pages) if "Time stamp Taken 2023-11-02 09:30" in text)
    assert "Serial number RG6466-001" in pages[number]
    assert sha256(photograph).hexdigest() in pages[number].replace(" ", "")
    (shown,) = PdfReader(io.BytesIO(packet)).pages[number].images
    assert shown.image.size == (32, 64)


def test_a_pending_amendment_is_shown_and_changes_no_figure(farm):
    project = farm.add(REPOWER, is_accepted=True)
    with farm.database.write("owner") as connection:
        longer = repower(proposal={"annual_hours": 1600}).proposal
        plans.propose_section(connection, project, "proposal", longer, "A second crop.")
    cover, *rest = pages_of(farm, project)
    assert lacking(cover, "Amendment 1 awaits a decision", "NOx 0.9472") == []
    assert lacking(" ".join(rest), "A second crop.", "0.9472 1.8944") == []


def test_a_file_that_cannot_be_shown_is_named_on_the_first_page_and_in_the_list(farm):
    project, ticket = farm.add(REPOWER), pdf_of("Scrap ticket")
    attach(farm, project, Topic.DISPOSAL_RECEIPT, "ticket.pdf", ticket)
    attach(farm, project, Topic.DISPOSAL_CERTIFICATE, "same.pdf", ticket)
    attach(farm, project, Topic.PLANS, "manual.pdf", pictures.pdf(pages=200))
    damaged = attach(farm, project, Topic.ENGINE_PHOTO, "engine.jpg", pictures.jpeg())
    with farm.database.write() as connection:
        row = project_tables.attachments.update().where(project_tables.attachments.c.id == damaged.id)
        connection.execute(row.values(content=b"other"))
    pages = pages_of(farm, project)
    assert "Not in this packet: manual.pdf, engine.jpg" in pages[0]
    reasons = "it has 200 pages, and there is room for 199", "no longer has its SHA-256", "Appended once"
    assert lacking(" ".join(pages), *reasons, sha256(ticket).hexdigest()) == []
    assert [number for number, text in enumerate(pages, 1) if "Scrap ticket" in text] == [len(pages)]


def test_users_text_stays_text_at_the_greatest_length(farm, no_system_fonts):
    name, narrative = ('<img src="x"/> &amp; \u4e2d ' * 8).strip(), "<b>Runs</b> " * 833
    text = " ".join(
        pages_of(farm, farm.add(repower(about={"name": name}, assessment={"narrative": narrative})))
    )
    assert name.replace("\u4e2d", "[U+4E2D]") in text
    assert text.count("<b>Runs</b>") >= 833


@pytest.mark.parametrize("what", ["packet", "certificate"])
def test_a_demo_marks_every_page_simulated(farm, what, monkeypatch):
    project = farm.add(Project())
    monkeypatch.setattr(farm.client.app.state.backend, "simulated", True)
    response = download(farm, project, what)
    assert f'filename="simulated_nrcs372_{what}_{project}.pdf"' in response.headers["Content-Disposition"]
    assert all("SIMULATED" in page for page in page_texts(response.content))


def test_the_certificate_is_one_page_with_the_five_facts_and_two_signers(farm):
    (page,) = pages_of(farm, farm.add(REPOWER), "certificate")
    facts = "Equipment type tractor", "1985, 150 hp", "RG6466-001", "2024-01-20", "hole in the block, 6 in"
    assert lacking(page, *facts, "sold as a part", "Producer: name", "Dismantler, if any: name") == []
    assert "Do not sign" not in page


def test_what_is_not_entered_stays_a_line_to_fill_in(farm):
    (page,) = pages_of(farm, farm.add(Project()), "certificate")
    assert "Engine type Engine make and model Engine serial number Date of destruction Method Place" in page


def test_on_reuse_the_certificate_is_of_the_dirtier_engine(farm):
    reuse = {"method": "reuse", "displaced": {"serial": "OLD-1"}, "no_parts_reused": False}
    (page,) = pages_of(farm, farm.add(repower(disposal=reuse)), "certificate")
    assert lacking(page, "Engine serial number OLD-1", "Method Place", "Do not sign") == []


def test_a_retrofit_has_no_certificate(farm):
    project = farm.add(Project.model_validate({"proposal": {"kind": "retrofit"}}))
    refused = farm.client.get("/api/v1/nrcs372/certificate", params={"id": project})
    assert (refused.status_code, "Only a replacement" in refused.text) == (422, True)
    assert "Certificate of destruction" not in " ".join(pages_of(farm, project))

"""Lays out the packet for the field office."""

from collections.abc import Iterable, Iterator

from dashboard_api.documents.booklet import (
    Booklet,
    Chapter,
    Contents,
    Notice,
    Part,
    Prose,
    Signatures,
    Subheading,
    VerdictLine,
    Verdicts,
)
from dashboard_api.documents.compose import lay_out
from dashboard_api.documents.layout import FactList, Text, time_name
from programmes.nrcs372.documents import certificate, packet_cover
from programmes.nrcs372.documents.inventory_layout import inventory_blocks
from programmes.nrcs372.documents.packet_content import PacketContent
from programmes.nrcs372.documents.plans_layout import service_blocks, version_blocks, version_title
from programmes.nrcs372.documents.review_layout import calculation_blocks
from programmes.nrcs372.domain.assessment import scope_note
from programmes.nrcs372.domain.attachment import Topic
from programmes.nrcs372.domain.checks import ADVICE, Check, CheckStatus
from programmes.nrcs372.domain.project import Section
from programmes.nrcs372.services.labels import section_facts


def packet(content: PacketContent) -> Booklet:
    stored, files = content.standing.project, content.files
    to_sign = certificate.certificate_parts(content.project)
    chapters = [
        Chapter("Calculation", list(_calculation(content))),
        Chapter("Criteria", list(_criteria(content))),
        Chapter("Site assessment", list(_assessment(content))),
        Chapter("Plans and specifications", list(_plans(content))),
        Chapter("Installation, operation and maintenance", list(_upkeep(content))),
        Chapter("Disposal", list(_disposal(content))),
        *([Chapter(certificate.TITLE, [_signed_copy(content), *to_sign], own_page=True)] if to_sign else []),
        Chapter("Emissions inventory", inventory_blocks(content.inventory)),
        Chapter("Five-year record of the machine", list(_record(content))),
        Chapter("Signatures", [_signatures(content)]),
        Chapter("Attachments", [*files.listing(), *files.appended]),
    ]
    return Booklet(
        title="NRCS practice 372, Combustion System Improvement",
        subject=stored.title,
        lead=f"Packet for the field office, project {stored.id}",
        stamp=f"Made {time_name(content.record.made)}",
        warnings=packet_cover.warnings(content),
        simulated=content.simulated,
        front=[*packet_cover.cover(content), Contents()],
        chapters=chapters,
    )


def _calculation(content: PacketContent) -> Iterator[Part]:
    if (calculation := content.review.calculation) is None:
        yield Notice("There is no calculation yet. It lacks:")
        yield from map(Text, content.standing.lacking)
    else:
        if content.standing.in_force:
            yield Text("As stored with the plans in force. Later factor tables do not change it.")
        yield from calculation_blocks(content.project.proposal, calculation)
    yield from content.files.of_topics(Topic.SOURCE_TEST)


def _criteria(content: PacketContent) -> Iterator[Part]:
    yield Text(ADVICE)
    yield _checks(content.review.criteria)
    if not_checked := content.review.not_checked:
        yield Subheading("Not checked for this project", is_short=True)
        yield FactList([(left.title, left.reason) for left in not_checked])
    yield from _entered(content, "eligibility", "As entered")
    yield from content.files.of_topics(Topic.EFFICIENCY)


def _assessment(content: PacketContent) -> Iterator[Part]:
    yield Text(scope_note(content.project))
    yield _checks(content.standing.items)
    yield from _entered(content, "assessment", "As entered")
    yield from content.files.of_topics(Topic.ENGINE_PHOTO, Topic.ASSESSMENT)


def _plans(content: PacketContent) -> Iterator[Part]:
    yield Text(packet_cover.acceptance(content.standing))
    yield from _entered(content, "proposal", "The systems")
    yield from _entered(content, "specifications", "Specifications")
    for version in content.history:
        yield Subheading(version_title(version))
        yield from version_blocks(version, content.history)
    if content.corrections:
        yield Subheading("Corrections", is_short=True)
        yield FactList(list(content.corrections))
    yield from content.files.of_topics(Topic.PLANS)


def _upkeep(content: PacketContent) -> Iterator[Part]:
    yield from _entered(content, "installation", "Installation")
    yield from content.files.of_topics(Topic.INSTALLATION)
    upkeep = content.project.upkeep
    yield Subheading("Operation and maintenance plan")
    yield Prose("How to run it", upkeep.operation or "Not entered yet.")
    yield Prose("Safety", upkeep.safety or "Not entered yet.")
    yield Subheading("Service intervals", is_short=True)
    yield from service_blocks(content.services)


def _disposal(content: PacketContent) -> Iterator[Part]:
    if check := content.standing.disposal:
        if check.figures["has_engine_to_dispose_of"]:
            yield _checks([check])
            yield from _entered(content, "disposal", "As entered")
        else:
            yield Text(check.reason)
    yield from content.files.of_topics(
        Topic.DISPOSAL_PHOTO, Topic.DISPOSAL_RECEIPT, Topic.DISPOSAL_CERTIFICATE
    )


def _signed_copy(content: PacketContent) -> Part:
    signed = [str(one.id) for one in content.files.listed if one.topic is Topic.DISPOSAL_CERTIFICATE]
    if signed:
        return Text(f"A signed certificate is on file: attachment {', '.join(signed)}.")
    return Text("No signed certificate is attached. Fill in any empty line by hand, and sign this one.")


def _record(content: PacketContent) -> Iterator[Part]:
    layout = lay_out(content.record)
    yield Text(
        f"{layout.subject}: {layout.lead}. This record comes from the machine's own entry. It counts "
        "estimated hours too and uses the exact short ton, so its figures may differ from the inventory's."
    )
    if content.inventory.differences:
        yield Notice("The machine's entry differs from this project. The inventory says where.")
    for section in layout.sections:
        yield Subheading(section.title)
        yield from section.blocks


def _signatures(content: PacketContent) -> Part:
    statement = (
        f"To the best of my knowledge, this packet of {content.standing.project.title} is true, and complete "
        f"but for the gaps that it shows. A signature for NRCS confirms receipt only.\n{ADVICE}"
    )
    return Signatures(statement, ("Producer", "Prepared by", "Received for NRCS"))


def _checks(checks: Iterable[Check]) -> Verdicts:
    return Verdicts(
        [VerdictLine(one.title, one.words, one.status is CheckStatus.MET, one.reason) for one in checks]
    )


def _entered(content: PacketContent, section: Section, title: str) -> Iterator[Part]:
    yield Subheading(title, is_short=True)
    if facts := section_facts(content.project, section):
        yield FactList(facts)
    else:
        yield Text("Nothing is entered yet.")

"""Tells a restatement of an issued report from a report that was never right."""

from collections import Counter
from collections.abc import Iterator, Sequence

from sqlalchemy import select

from dashboard_api.services.audit.recompute import DOCUMENT, recompute
from dashboard_api.services.audit.verdict import IssueState, IssueSummary
from dashboard_api.services.records.content import Document
from dashboard_api.services.records.periods import last_day
from dashboard_api.services.records.restatement import restate
from ingest.audit import layout
from ingest.audit.archive import Bundle
from ingest.audit.earlier_formats import FIRST_DOCUMENT_WITH_STAYS, before_stays
from ingest.audit.findings import FindingKind, Findings, differences
from ingest.audit.layout import ChangeLine, Issue
from ingest.audit.replay import Arrival, BundleReplay
from ingest.hours.calendar import SiteCalendar
from ingest.intake.usb import CHANGE_KIND as USB
from ingest.programme import change_kinds
from ingest.store import registry, tables

_STAMP_MS = 1000  # A document's time is cut to the second.
_MAKING_MS = 60_000  # What came this shortly before a document's time may or may not be in it.
_NO_CAUSE = (USB, *change_kinds())  # No figure of a report follows from these entries.


class IssueCheck:
    """Its creation replays the batches, pausing where the report was issued."""

    def __init__(
        self, bundle: Bundle, issue: Issue, replay: BundleReplay, changes: Sequence[ChangeLine]
    ) -> None:
        self._bundle, self._issue, self._replay = bundle, issue, replay
        self._frozen = frozen = DOCUMENT.validate_json(bundle.read(layout.ISSUED))
        self._issued_ms = round(frozen.made.timestamp() * 1000)
        # A change within the stamp's own second may be on either side of it.
        self._later = [change for change in changes if change.changed_ms >= self._issued_ms]
        arrivals, held_back = replay.arrivals(), []

        def came_before() -> Iterator[Arrival]:
            for arrival in arrivals:
                if arrival.time_ms >= self._issued_ms + _STAMP_MS:
                    held_back.append(arrival)
                    return
                yield arrival

        replay.take(came_before())
        replay.telematics.take(self._issued_ms + _STAMP_MS)
        self._batches_then, self._was_close = replay.batches, self._any_came_just_before()
        then = recompute(replay, bundle.manifest, frozen, frozen.made)
        self.is_earlier = frozen.version < FIRST_DOCUMENT_WITH_STAYS
        sides = [frozen.model_dump(mode="json", exclude={"issued_by"}), then.model_dump(mode="json")]
        stated, recomputed = before_stays(sides) if self.is_earlier else sides
        self._wrong_then = list(differences(stated, recomputed, layout.ISSUED))
        replay.take(held_back)
        replay.take(arrivals)
        self._late_documents = replay.telematics.take()

    def conclude(self, now: Document, findings: Findings) -> IssueSummary:
        pdf_sha256 = self._bundle.digest(layout.ISSUED_PDF)
        if pdf_sha256 != self._issue.pdf_sha256:
            findings.add(FindingKind.ISSUED, "its PDF is not the one that was issued")
        entered = Counter(
            change.kind for change in self._later if change.kind not in _NO_CAUSE and not _is_note(change)
        )
        causes = [f"{count:,} change(s) to {kind}" for kind, count in sorted(entered.items())]
        if late := self._replay.batches - self._batches_then:
            causes.append(f"{late:,} batch(es) came")
        if self._late_documents:
            causes.append(f"{self._late_documents:,} reply(ies) or file(s) came from makers")
        if self._was_close:
            causes.append("batches or replies for its months came while it was being made")
        restatement = restate(self._frozen, now)
        state: IssueState = "restated" if restatement else "unchanged"
        if self._wrong_then and not entered and not self._was_close:
            state = "unexplained"
            findings.add(
                FindingKind.ISSUED,
                "it does not follow from the evidence of its day, and no entry has changed",
            )
            for text in self._wrong_then:
                findings.add(FindingKind.FIGURE, text)
        elif self._wrong_then:
            # A restatement lists only months.
            years = restate(*(one.model_copy(update={"months": one.years}) for one in (self._frozen, now)))
            restatement = restatement or years
            state = "restated_unconfirmed" if restatement else "unchanged"
        return IssueSummary(
            id=self._issue.id,
            state=state,
            json_sha256=self._bundle.digest(layout.ISSUED),
            pdf_sha256=pdf_sha256,
            restatement=restatement,
            causes=causes if restatement else [],
        )

    def _any_came_just_before(self) -> bool:
        if any(one.kind == USB and one.changed_ms < self._issued_ms + _STAMP_MS for one in self._later):
            return True
        received_ms = (
            one.received_ms - self._issued_ms for one in self._replay.telematics.documents if one.feed
        )
        if any(-_MAKING_MS < after_ms < _STAMP_MS for after_ms in received_ms):
            return True
        connection = self._replay.connection
        last = last_day(self._frozen.last or self._frozen.running_month)
        end_ms = max(SiteCalendar(site).end_ms(last) for site in registry.load_sites(connection).values())
        query = (
            select(tables.records.c.id)
            .join(tables.batches)
            .where(
                tables.batches.c.received_ms > self._issued_ms - _MAKING_MS,
                tables.records.c.start_ms < end_ms,
            )
        )
        return connection.scalar(query.limit(1)) is not None


def _is_note(change: ChangeLine) -> bool:
    """It only gave an entry a reason or an attachment."""
    return change.earlier is not None and change.earlier == change.later

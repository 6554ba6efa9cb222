"""Goes from a first page to the last, in whichever way the server shows the way."""

from collections.abc import Iterator
from http import HTTPStatus

from ingest.domain.telematics import AssetHeader
from ingest.feeds.addresses import follow, page_number, with_page_number
from ingest.feeds.errors import FeedError, StatusError
from ingest.feeds.session import Reply, Session
from ingest.sources.iso15143 import Page

MOST_PAGES = 5000
MOST_EMPTY_PAGES = 3  # In a row, where nothing says that more are to come.
MOST_PAGING_MS = 30 * 60_000


def read_pages(
    session: Session,
    url: str,
    idle_in_minutes: bool,
    about: AssetHeader | None = None,
    most_pages: int = MOST_PAGES,
) -> Iterator[Reply]:
    """Raises FeedError, which names the page."""
    deadline_ms = session.clock.now_ms() + MOST_PAGING_MS
    visited: set[str] = set()
    contents: set[int] = set()
    last_number, empty_pages, is_guess = -1, 0, False
    try:
        for place in range(1, most_pages + 1):
            asked = page_number(url)
            try:
                reply = session.read(url, idle_in_minutes, about)
            except StatusError as error:
                if place > 1 and _is_past_end(error, is_guess, (asked or 0) <= last_number):
                    return
                raise
            page, number = reply.page, page_number(reply.url)
            content = _fingerprint(page, about)
            is_repeat = bool(page.entries and page.assets) and content in contents
            if is_repeat and is_guess:
                return  # The server gives its only page, or its last, for any number.
            yield reply
            contents.add(content)
            visited |= {url, reply.url}
            last_number = max(last_number, page_number(page.links.get("last", "")) or -1)
            has_more = number is not None and number < last_number
            empty_pages = 0 if page.entries or has_more else empty_pages + 1
            linked = follow(reply.url, page.links["next"]) if "next" in page.links else None
            if linked in (url, reply.url):  # As on Takeuchi's last page.
                linked = None
            if empty_pages == MOST_EMPTY_PAGES:
                return
            if linked:
                url, is_guess = linked, False
            elif number is not None and (has_more or (page.entries and not page.links)):
                url, is_guess = with_page_number(reply.url, number + 1), not has_more
            else:
                return
            if is_repeat or url in visited:
                raise FeedError("its links go round in a loop")
            if session.clock.now_ms() > deadline_ms:
                raise FeedError(f"more pages follow, after {MOST_PAGING_MS // 60_000} minutes of reading")
        raise FeedError("more pages follow, and no more are read")
    except FeedError as error:
        error.args = (f"page {place if asked is None else asked}: {error}",)
        raise


def _is_past_end(error: StatusError, is_guess: bool, was_promised: bool) -> bool:
    if is_guess:
        return error.status in (HTTPStatus.BAD_REQUEST, HTTPStatus.NOT_FOUND, HTTPStatus.UNPROCESSABLE_ENTITY)
    return error.status == HTTPStatus.NOT_FOUND and not was_promised


def _fingerprint(page: Page, about: AssetHeader | None) -> int:
    """A snapshot's values may move on between two requests, but its machines stay."""
    return hash(tuple(asset.values if about else asset.header for asset in page.assets))

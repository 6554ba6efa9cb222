"""One poll's conversation with the maker: an address in, a reply and what it says out."""

from http import HTTPStatus
from typing import NamedTuple

import httpx2

from ingest.domain.telematics import AssetHeader
from ingest.feeds.addresses import follow
from ingest.feeds.client import FeedClient, status_text
from ingest.feeds.clock import Clock
from ingest.feeds.errors import FeedError, NeedsPersonError, StatusError
from ingest.feeds.sign_in import SECRET_NAMES, Credentials
from ingest.feeds.store import Feed
from ingest.sources.iso15143 import Page, UnreadablePageError, document_name, parse_document
from ingest.store.database import Database
from ingest.store.telematics.documents import MakersDocument

MOST_REDIRECTS = 5


class Reply(NamedTuple):
    url: str  # After any redirect.
    document: MakersDocument
    page: Page


class Session:
    def __init__(self, database: Database, feed: Feed, client: FeedClient, clock: Clock) -> None:
        self.database, self.feed, self.client, self.clock = database, feed, client, clock
        self.is_admitted = False  # A call has got past signing in, and so counts towards a rate limit.
        self._credentials = Credentials(database, feed, client, clock)

    def read(self, url: str, idle_in_minutes: bool, about: AssetHeader | None) -> Reply:
        """Raises FeedError."""
        for _ in range(1 + MOST_REDIRECTS):
            response = self._get(url)
            if not response.has_redirect_location:
                break
            url = follow(url, response.headers["Location"])
        else:
            raise NeedsPersonError(f"it redirects more than {MOST_REDIRECTS} times")
        if response.status_code not in (HTTPStatus.OK, HTTPStatus.NO_CONTENT):
            raise self._error(response.status_code)
        name = document_name(url, idle_in_minutes=idle_in_minutes, about=about)
        document = MakersDocument(name, response.content, self.clock.now_ms(), self.feed.name)
        try:
            is_empty = response.status_code == HTTPStatus.NO_CONTENT
            return Reply(url, document, Page() if is_empty else parse_document(document))
        except UnreadablePageError as error:
            raise FeedError(str(error)) from None

    def _get(self, url: str) -> httpx2.Response:
        response = self._get_signed(url)
        if response.status_code == HTTPStatus.UNAUTHORIZED and self.feed.settings.auth.is_oauth:
            self._credentials.renew()
            return self._get_signed(url)
        return response

    def _get_signed(self, url: str) -> httpx2.Response:
        settings = self.feed.settings
        accept = settings.accept or settings.preset.accept
        headers = {"Accept": accept, "Authorization": self._credentials.authorization()}
        try:
            was_admitted, self.is_admitted = self.is_admitted, True  # Also if the reply breaks off.
            response = self.client.request("GET", url, withhold_token=True, headers=headers)
            self.is_admitted = was_admitted or response.status_code != HTTPStatus.UNAUTHORIZED
            return response
        except httpx2.InvalidURL:
            raise NeedsPersonError("its address is not a valid URL") from None

    def _error(self, status: int) -> FeedError:
        settings, answer = self.feed.settings, f"the server answered {status_text(status)}"
        if status == HTTPStatus.UNAUTHORIZED:
            return NeedsPersonError(f"{answer}. Check the {SECRET_NAMES[settings.auth]}")
        if status == HTTPStatus.FORBIDDEN and settings.preset.forbidden_is_maintenance:
            return FeedError(f"{answer}, by which {settings.preset.label} means maintenance")
        remedies = {
            403: ". Ask the maker whether this account may use its ISO 15143-3 API",
            404: ". Check the URL",
            406: ". Check the Accept header",
        }
        return StatusError(answer + remedies.get(status, ""), status)

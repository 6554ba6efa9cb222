"""The addresses of a feed's pages, and where its links lead."""

import re
from urllib.parse import urljoin, urlsplit

from ingest.feeds.errors import NeedsPersonError
from ingest.feeds.settings import MOST_TEXT_LENGTH, origin_of

_PAGE_NUMBER = re.compile(r"(?<=/)\d{1,9}(?=/?$)")
_FLEET = re.compile(r"(.*)/fleet(?=/|$)", re.IGNORECASE)


def page_number(url: str) -> int | None:
    found = _PAGE_NUMBER.search(url.partition("?")[0])
    return int(found[0]) if found else None


def with_page_number(url: str, number: int) -> str:
    parts = urlsplit(url)
    return parts._replace(path=_PAGE_NUMBER.sub(str(number), parts.path)).geturl()


def fleet_url(first_page: str) -> str | None:
    """Up to and with its /Fleet."""
    parts = urlsplit(first_page)
    found = _FLEET.match(parts.path)
    return parts._replace(path=found[0], query="").geturl() if found else None


def follow(url: str, href: str) -> str:
    """Where a link or redirect at `url` leads, if that is on the same host. Raises NeedsPersonError."""
    here, fleet = urlsplit(url), _FLEET.match(urlsplit(url).path)
    if fleet and re.match(r"/?fleet/", href, re.IGNORECASE) and not href.startswith(f"{fleet[1]}/"):
        href = f"{fleet[1]}/{href.lstrip('/')}"  # Proemion's links start at the API's root.
    try:
        if len(href) > MOST_TEXT_LENGTH or not href.isprintable():
            raise ValueError("no URL")
        target = urljoin(url, href)
        ours, theirs = origin_of(url), origin_of(target)
    except ValueError:
        raise NeedsPersonError("it leads on to something that is not a URL") from None
    # A server behind a proxy may not know that it is reached by https. It is asked by https all the same.
    if theirs != ours and (ours.scheme, theirs) != ("https", ("http", ours.host, 80)):
        raise NeedsPersonError(f"it leads on to {theirs}, which is not its host. Nothing was sent there")
    return urlsplit(target)._replace(scheme=here.scheme, netloc=here.netloc, fragment="").geturl()

"""Why a poll ends early. Each message is a clause that follows the feed's name, and holds no secret."""

from cleanhours.core.errors import UserError


class FeedError(UserError):
    """Trying again later may help."""


class NeedsPersonError(FeedError):
    """Trying again will not help, and a wrong password that is repeated may lock the account."""


class RateLimitError(FeedError):
    """Nothing more may be asked for now."""


class StatusError(FeedError):
    def __init__(self, message: str, status: int) -> None:
        super().__init__(message)
        self.status = status


class StoppingError(Exception):
    """The server is shutting down. It is no fault of the feed."""

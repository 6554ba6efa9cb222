"""What came of a poll or a test."""

from dataclasses import dataclass, field


@dataclass
class PollOutcome:
    feed: str
    message: str = ""  # In full sentences. It names the feed, and the cause of a failure.
    failed: bool = False
    pages: int = 0  # Of the snapshot.
    machines: int = 0
    unmatched: int = 0  # Of those machines.
    added: int = 0  # New values, from history too.
    warnings: list[str] = field(default_factory=list)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"

"""Messages that name an option or a command, which a page and the API each put in their own way."""

from collections.abc import Callable
from typing import NamedTuple, Self


class Option(NamedTuple):
    name: str
    choice: str | None = None

    def __str__(self) -> str:
        return f"--{self.name.replace('_', '-')}" + (f" {self.choice}" if self.choice else "")


class CommandHint(NamedTuple):
    text: str
    elsewhere: str = ""  # For someone who is not at the command line.

    def __str__(self) -> str:
        return self.text


class Message(str):
    """As a string it is the command line's wording. It keeps its parts, also as an error's text."""

    parts: list[str | Option | CommandHint]

    def __new__(cls, *parts: str | Option | CommandHint) -> Self:
        message = super().__new__(cls, "".join(map(str, parts)))
        message.parts = [
            inner for part in parts for inner in (part.parts if isinstance(part, Message) else [part])
        ]
        return message

    def __str__(self) -> Self:
        return self

    @classmethod
    def either(cls, ways: list[Self]) -> Self:
        return cls(*[part for way in ways for part in (" or ", way)][1:])

    def edited(self, edit: Callable[[str], str]) -> "Message":
        def of(part: str | Option | CommandHint) -> str | Option | CommandHint:
            if isinstance(part, CommandHint):
                return CommandHint(*map(edit, part))
            return part if isinstance(part, Option) else edit(part)

        return Message(*map(of, self.parts))

    def worded(self, of_option: Callable[[Option], str]) -> str:
        """Away from the command line."""
        texts = (part.elsewhere if isinstance(part, CommandHint) else part for part in self.parts)
        return "".join(of_option(part) if isinstance(part, Option) else part for part in texts)

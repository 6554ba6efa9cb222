"""The importer's messages name options and commands. Here they are put as a page or the API has them."""

import re

OPTIONS = {
    "date_order": "Order of dates",
    "decimal": "Decimal mark",
    "percent": "Percentages",
    "sheet": "Sheet",
    "encoding": "Text encoding",
    "start": "Time of the first frame",
    "engine_address": "Engine address",
}
CHOICES = {
    "date_order": {"mdy": "month first", "dmy": "day first", "ymd": "year first"},
    "decimal": {"point": "decimal point", "comma": "decimal comma"},
    "percent": {"whole": "whole percentages", "fraction": "shares of 1"},
}

_FLAG = re.compile(
    rf"(?<![\w'-])--({'|'.join(OPTIONS).replace('_', '-')})\b(?: (mdy|dmy|ymd|point|comma|whole|fraction)\b)?"
)
_COMMANDS = {
    r"If this row corrects its date, first run: .*": "To change its date, correct the stored one",
    r"Did you mean 'cleanhours import ([\w-]+)'\?": r"Is it a file of \1?",
    r" 'cleanhours-agent scan' tells what it has\.": "",
    r"Import it first$": "Check its name",
}


def options_named(text: str) -> set[str]:
    return {flag[1].replace("-", "_") for flag in _FLAG.finditer(text)}


def for_page(text: str) -> str:
    def words(flag: re.Match[str]) -> str:
        option = flag[1].replace("-", "_")
        return CHOICES.get(option, {}).get(flag[2]) or f"\u201c{OPTIONS[option]}\u201d"

    return _FLAG.sub(words, _without_commands(text))


def for_api(text: str) -> str:
    def parameter(flag: re.Match[str]) -> str:
        return f"{flag[1].replace('-', '_')}={flag[2] or ''}"

    return _FLAG.sub(parameter, _without_commands(text))


def _without_commands(text: str) -> str:
    for pattern, replacement in _COMMANDS.items():
        text = re.sub(pattern, replacement, text, flags=re.DOTALL)
    return text

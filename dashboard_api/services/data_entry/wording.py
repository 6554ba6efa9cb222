"""The importer's messages name options and commands. Here they are put as a page or the API has them."""

from cleanhours.core.messages import Message, Option

OPTIONS = {
    "date_order": "Order of dates",
    "decimal": "Decimal mark",
    "percent": "Percentages",
    "sheet": "Sheet",
    "encoding": "Text encoding",
    "start": "Time of the first frame",
    "engine_address": "Engine address",
    "channel": "Channel",
}
LABELS = OPTIONS | {
    "from": "First day",
    "to": "Last day",
    "year": "Year",
    "header_row": "Row of the titles",
    "mapping": "Mapping",
    "source": "Whose figures these are",
    "fuel_unit": "Unit of fuel",
    "add_repeats": "Add up a machine's rows for one period",
    "save_as": "Save the mapping as",
    "column": "What does each column hold?",
}
CHOICES = {
    "source": {"person": "a person's, written down", "maker": "a maker's, from its telematics"},
    "fuel_unit": {"l": "litres", "gal": "US gallons", "imp-gal": "imperial gallons"},
    "date_order": {"mdy": "month first", "dmy": "day first", "ymd": "year first"},
    "decimal": {"point": "decimal point", "comma": "decimal comma"},
    "percent": {"whole": "whole percentages", "fraction": "shares of 1"},
}


def options_named(text: str) -> set[str]:
    return {part.name for part in Message(text).parts if isinstance(part, Option)}


def for_page(text: str) -> str:
    def words(option: Option) -> str:
        return CHOICES[option.name][option.choice] if option.choice else f"\u201c{LABELS[option.name]}\u201d"

    return Message(text).worded(words)


def for_api(text: str) -> str:
    return Message(text).worded(lambda option: f"{option.name}={option.choice or ''}")

"""Which saved mappings a person has, and saving one. `owner` is None for an admin."""

from sqlalchemy import Connection

from cleanhours.core.errors import NotFoundError, UserError
from ingest.sources.exports.mapping import TableMapping, title_key
from ingest.sources.spreadsheets.model import quoted
from ingest.store import mappings
from ingest.store.mappings import StoredMapping

MOST_PER_OWNER = 1000


def own_mappings(connection: Connection, owner: str | None) -> list[TableMapping]:
    """Those by which their files are recognised: another's word on the same header does not count."""
    return [TableMapping(**one.fields) for one in mappings.list_mappings(connection) if one.owner == owner]


def visible_mappings(connection: Connection, owner: str | None) -> list[StoredMapping]:
    return [one for one in mappings.list_mappings(connection) if owner in (None, one.owner)]


def find_mapping(connection: Connection, owner: str | None, name: str) -> StoredMapping:
    by_name = {one.name.casefold(): one for one in visible_mappings(connection, owner)}
    if found := by_name.get(name.casefold()) or by_name.get(_full_name(name, owner).casefold()):
        return found
    raise NotFoundError(f"There is no mapping {quoted(name)}. Take its name from the list of mappings.")


def save_mapping(connection: Connection, owner: str | None, mapping: TableMapping) -> str:
    """It replaces one of its name only for the same header. Returns what to tell."""
    name, stored = _full_name(mapping.name, owner), mappings.list_mappings(connection)
    earlier = next((one for one in stored if one.name.casefold() == name.casefold()), None)
    if earlier is None and sum(one.owner == owner for one in stored) >= MOST_PER_OWNER:
        raise UserError(f"At most {MOST_PER_OWNER:,} mappings are kept. Remove one first.")
    if earlier:
        name, keys = earlier.name, set(map(title_key, mapping.header))
        if earlier.owner != owner or set(map(title_key, earlier.fields["header"])) != keys:
            raise UserError(
                f"The mapping {quoted(name)} is for other columns. Choose another name, or remove it."
            )
    fields = mapping.model_dump(mode="json") | {"name": name}
    if earlier is None or earlier.fields != fields:
        mappings.put_mapping(connection, name, owner, fields, earlier)
    if earlier and earlier.fields != fields:
        return (
            f"This replaces the mapping {quoted(name)}. What that has imported stays: undo it if it is wrong."
        )
    return f"The mapping {quoted(name)} will read the next file with these columns."


def _full_name(name: str, owner: str | None) -> str:
    return name if owner is None or name.endswith(f" ({owner})") else f"{name} ({owner})"

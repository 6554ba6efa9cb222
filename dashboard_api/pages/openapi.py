"""An OpenAPI schema as rows of text.

The product no longer uses this: the page /docs is Swagger UI. It is kept only for its released names.
"""

import json
import shlex
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any
from urllib.parse import urlencode

Schema = dict[str, Any]

_EXAMPLE_OF_FORMAT = {"date": "2025-06-30", "date-time": "2025-06-30T17:00:00Z"}
_EXAMPLE_OF_TYPE = {"integer": 1, "number": 1, "boolean": False, "array": []}
_BOUNDS = {"minimum": "from", "exclusiveMinimum": "above", "maximum": "up to", "default": "default"}


@dataclass(frozen=True)
class Field:
    name: str
    type: str
    description: str
    required: bool = False


@dataclass(frozen=True)
class Operation:
    method: str
    path: str
    description: str
    callers: str
    parameters: list[Field]
    body: list[Field]
    answer: str
    response: list[Field]
    curl: str


class Reference:
    def __init__(self, document: Schema, origin: str) -> None:
        self._document, self._origin = document, origin

    def by_tag(self) -> dict[str, list[Operation]]:
        tags: dict[str, list[Operation]] = {}
        for path, methods in self._document["paths"].items():
            for method, operation in methods.items():
                tag = operation.get("tags", ["other"])[0]
                tags.setdefault(tag, []).append(self._operation(method.upper(), path, operation))
        return dict(sorted(tags.items()))

    def _operation(self, method: str, path: str, operation: Schema) -> Operation:
        roles = [role for need in operation.get("security", []) for named in need.values() for role in named]
        bodies = operation.get("requestBody", {}).get("content", {})
        status, success = min(operation["responses"].items())
        answers = success.get("content", {})
        return Operation(
            method,
            path,
            description=operation.get("description") or f"{operation['summary'].capitalize()}.",
            callers=", ".join(sorted(set(roles))).capitalize() or "Anyone",
            parameters=[
                Field(each["name"], self._type(each["schema"]), each.get("description", ""), each["required"])
                for each in operation.get("parameters", [])
            ],
            body=[row for each in bodies.values() for row in self._fields(each.get("schema", {}), True)],
            answer=", ".join([status, *answers]),
            response=[
                row for each in answers.values() for row in self._fields(each.get("schema", {}), False)
            ],
            curl=self._curl(method, path, operation.get("parameters", []), bodies, answers),
        )

    def _choices(self, schema: Schema) -> list[Schema]:
        if "$ref" in schema:
            name = schema["$ref"].rpartition("/")[2]
            return self._choices(self._document["components"]["schemas"][name])
        options = schema.get("anyOf") or schema.get("oneOf")
        return [choice for option in options for choice in self._choices(option)] if options else [schema]

    def _type(self, schema: Schema) -> str:
        choices = self._choices(schema)
        limits = choices[0] | schema
        bounds = [
            f"{word} {json.dumps(limits[key]).removesuffix('.0')}"
            for key, word in _BOUNDS.items()
            if limits.get(key) not in (None, "", [], {})
        ]
        return ", ".join([" or ".join(dict.fromkeys(map(self._plain_type, choices))), *bounds])

    def _plain_type(self, schema: Schema) -> str:
        if "enum" in schema:
            return " | ".join(map(str, schema["enum"]))
        if schema.get("items"):
            return f"list of {self._type(schema['items'])}"
        if isinstance(schema.get("additionalProperties"), dict):
            return f"map of {self._type(schema['additionalProperties'])}"
        return str(schema.get("format") or schema.get("type", "any"))

    def _fields(
        self, schema: Schema, is_input: bool, prefix: str = "", seen: list[tuple[Schema, str]] | None = None
    ) -> Iterator[Field]:
        """Nested fields have dotted names. A shape that comes again points to its first place."""
        seen = [] if seen is None else seen
        for choice in self._choices(schema):
            if choice.get("items"):
                yield from self._fields(choice["items"], is_input, f"{prefix}[]", seen)
            if isinstance(choice.get("additionalProperties"), dict):
                yield from self._fields(choice["additionalProperties"], is_input, f"{prefix}.*", seen)
            if "properties" not in choice:
                continue
            if (place := next((place for shape, place in seen if shape is choice), None)) is not None:
                yield Field(f"{prefix}.…", f"as in {place or 'the whole'}", "")
                continue
            seen.append((choice, prefix))
            for name, field in choice["properties"].items():
                dotted = f"{prefix}.{name}".removeprefix(".")
                required = is_input and name in choice.get("required", ())
                kind, nested = self._type(field), list(self._fields(field, is_input, dotted, seen))
                if len(nested) == 1 and nested[0].name.endswith("…"):
                    kind = f"{kind}, {nested.pop().type}"
                yield Field(dotted, kind, field.get("description", ""), required)
                yield from nested

    def _example(self, name: str, schema: Schema) -> Any:
        choice = self._choices(schema)[0]
        if given := schema.get("examples") or choice.get("enum"):
            return given[0]
        if "properties" in choice:
            return {key: self._example(key, choice["properties"][key]) for key in choice.get("required", ())}
        placeholder = _EXAMPLE_OF_TYPE.get(choice.get("type", ""), name.upper())
        return _EXAMPLE_OF_FORMAT.get(choice.get("format", ""), placeholder)

    def _curl(self, method: str, path: str, parameters: list[Schema], bodies: Schema, answers: Schema) -> str:
        query = {}
        for each in parameters:
            example = self._example(each["name"], each["schema"])
            if each["in"] == "path":
                path = path.replace(f"{{{each['name']}}}", str(example))
            elif each["required"]:
                query[each["name"]] = example
        url = f"{self._origin}{path}?{urlencode(query)}".removesuffix("?")
        lines = [
            f"curl {'' if method == 'GET' else f'-X {method} '}{shlex.quote(url)}",
            '-H "Authorization: Bearer $TOKEN"',
        ]
        if "application/json" in bodies:
            example = self._example("body", bodies["application/json"].get("schema", {}))
            lines.append(f"--json {shlex.quote(json.dumps(example))}")
        elif "multipart/form-data" in bodies:
            lines.append("-F file=@FILE")
        elif bodies:
            lines.append(f"-H 'Content-Type: {next(iter(bodies))}' --data-binary @FILE")
        if answers and "application/json" not in answers:
            lines.append("--output FILE")
        return " \\\n  ".join(lines)

"""The few calls to a Confluent schema registry that reading and writing Avro need."""

import base64
import json
import time
from contextlib import closing
from http import HTTPStatus
from http.client import HTTPConnection, HTTPException, HTTPSConnection
from typing import Any
from urllib.parse import quote, urlsplit

from detector.errors import InputError

_TIMEOUT = 10
_LARGEST_ANSWER = 4 * 2**20
_MOST_REFERENCES = 100
_LARGEST_ID = 2**31 - 1
"""The registry's IDs are signed 32-bit numbers."""
_MISSING_SECONDS = 1
"""For which a schema that was not found is not asked for again."""
_MOST_MISSING = 1000
_HEADERS = {"Content-Type": "application/vnd.schemaregistry.v1+json"}


class SchemaRegistry:
    """``login`` is USER:PASSWORD. A registry that fails raises ConnectionError: try again."""

    def __init__(self, url: str, login: str | None = None) -> None:
        try:
            self._url = parts = urlsplit(url)
            if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0:
                raise ValueError
        except ValueError:
            raise InputError("--schema-registry must be an http or https address") from None
        if "@" in parts.netloc:
            raise InputError("give the registry's login by --schema-registry-login-file")
        self._headers = dict(_HEADERS)
        self._missing: dict[int, tuple[float, str]] = {}
        if login:
            self._headers["Authorization"] = f"Basic {base64.b64encode(login.encode()).decode()}"

    def schemas(self, number: int) -> list[Any]:
        """The schemas that this one refers to, then itself. ValueError if there is none."""
        if number > _LARGEST_ID:
            raise ValueError("no registry gives such an ID")
        until, cause = self._missing.get(number, (0, ""))
        if time.monotonic() < until:
            raise ValueError(cause)
        try:
            return self._with_references(f"/schemas/ids/{number}", set())
        except ValueError as error:
            if len(self._missing) >= _MOST_MISSING:
                self._missing.clear()
            self._missing[number] = time.monotonic() + _MISSING_SECONDS, str(error)
            raise

    def register(self, subject: str, schema: Any) -> int:
        body = json.dumps({"schema": json.dumps(schema)})
        try:
            return int(self._ask(f"/subjects/{quote(subject, safe='')}/versions", body)["id"])
        except (ValueError, KeyError) as error:
            raise InputError(f"the registry refuses the schema for {subject}: {error}") from error

    def _with_references(self, path: str, seen: set[str]) -> list[Any]:
        if path in seen or len(seen) > _MOST_REFERENCES:
            return []
        seen.add(path)
        answer, schemas = self._ask(path), []
        if (kind := answer.get("schemaType", "AVRO")) != "AVRO":
            raise ValueError(f"it is of the type {kind}")
        for one in answer.get("references") or ():
            where = f"/subjects/{quote(one['subject'], safe='')}/versions/{int(one['version'])}"
            # A schema stays readable after the one that it refers to has been soft-deleted.
            schemas += self._with_references(f"{where}?deleted=true", seen)
        return [*schemas, json.loads(answer.get("schema", ""))]

    def _ask(self, path: str, body: str | None = None) -> dict[str, Any]:
        status, answer = self._request(path, body)
        fields = answer if isinstance(answer, dict) else {}
        if status == HTTPStatus.OK and fields:
            return fields
        # Codes of five digits speak of the schema itself.
        if str(fields.get("error_code")).startswith(("4040", "409", "422")):
            raise ValueError(f"the registry says {fields.get('message')!r:.100}")
        # A wrong address gives a plain 404 too, and must not have good messages skipped.
        if status in (HTTPStatus.NOT_FOUND, HTTPStatus.BAD_REQUEST) and self._is_registry():
            raise ValueError(f"the registry answers with the status {status}")
        raise ConnectionError(f"the schema registry answers with the status {status}")

    def _is_registry(self) -> bool:
        answers = (self._request(path) for path in ("/schemas/types", "/subjects"))
        return any(status == HTTPStatus.OK and isinstance(one, list) for status, one in answers)

    def _request(self, path: str, body: str | None = None) -> tuple[int, Any]:
        """The status, and the answer if it is JSON."""
        url, method = self._url, "POST" if body else "GET"
        connect = HTTPSConnection if url.scheme == "https" else HTTPConnection
        try:
            with closing(connect(url.netloc, timeout=_TIMEOUT)) as connection:
                connection.request(method, url.path.rstrip("/") + path, body, self._headers)
                response = connection.getresponse()
                content = response.read(_LARGEST_ANSWER)
        except (OSError, HTTPException, ValueError) as error:
            raise ConnectionError(f"no answer from the schema registry: {error!r}") from error
        try:
            return response.status, json.loads(content)
        except (ValueError, RecursionError):
            return response.status, None

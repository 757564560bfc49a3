"""Where the tokens for an OAUTHBEARER login come from."""

import base64
import json
import threading
import time
from contextlib import closing
from http import HTTPStatus
from http.client import HTTPConnection, HTTPException, HTTPSConnection
from pathlib import Path
from urllib.parse import quote_plus, urlencode, urlsplit

from kafka.errors import SaslAuthenticationFailedError
from kafka.net.sasl.oauth import AbstractTokenProvider

from detector.errors import InputError

_TIMEOUT = 5
_LARGEST_TOKEN = 2**16
_USED_SHARE = 0.8
"""Of a token's life. After that a new one is fetched."""
_LOOPBACK = ("localhost", "127.0.0.1", "::1")


class TokenFile(AbstractTokenProvider):  # type: ignore[misc]
    """For a token that something else keeps fresh, as Kubernetes does for a service account."""

    def __init__(self, path: Path) -> None:
        if not path.is_file():
            raise InputError(f"--sasl-token-file {path} is not a file")
        self._path = path

    def token(self) -> str:
        try:
            with self._path.open(encoding="utf-8-sig", errors="replace") as file:
                return file.read(_LARGEST_TOKEN).strip()
        except OSError as error:
            raise SaslAuthenticationFailedError(f"--sasl-token-file: {error}") from error


class ClientCredentials(AbstractTokenProvider):  # type: ignore[misc]
    """OAuth 2's grant of that name. All of a process's connections share the token."""

    def __init__(self, url: str, client: str, secret: str, scope: str | None) -> None:
        try:
            self._url = parts = urlsplit(url)
            local = parts.scheme == "http" and parts.hostname in _LOOPBACK
            if not (parts.scheme == "https" or local) or not parts.hostname or parts.port == 0:
                raise ValueError
        except ValueError:
            raise InputError("--sasl-token-url must be an https address") from None
        if "@" in parts.netloc:
            raise InputError("give the OAuth client by --sasl-username and --sasl-password-file")
        login = base64.b64encode(f"{quote_plus(client)}:{quote_plus(secret)}".encode()).decode()
        self._headers = {
            "Authorization": f"Basic {login}",
            "Content-Type": "application/x-www-form-urlencoded",
        }
        scopes = {"scope": scope} if scope else {}
        self._form = urlencode({"grant_type": "client_credentials", **scopes})
        self._token, self._until, self._lock = "", 0.0, threading.Lock()

    def token(self) -> str:
        with self._lock:
            if time.monotonic() >= self._until:
                try:
                    self._token, life = self._fetch()
                except (OSError, HTTPException, ValueError, LookupError, TypeError) as error:
                    text = f"no token from --sasl-token-url: {type(error).__name__} {error}"
                    raise SaslAuthenticationFailedError(text) from None
                self._until = time.monotonic() + _USED_SHARE * life
            return self._token

    def _fetch(self) -> tuple[str, float]:
        url = self._url
        connect = HTTPSConnection if url.scheme == "https" else HTTPConnection
        target = url._replace(scheme="", netloc="").geturl() or "/"
        with closing(connect(url.netloc, timeout=_TIMEOUT)) as connection:
            connection.request("POST", target, self._form, self._headers)
            response = connection.getresponse()
            if response.status != HTTPStatus.OK:
                raise ConnectionError(f"it answers with the status {response.status}")
            answer = json.loads(response.read(_LARGEST_TOKEN))
        return str(answer["access_token"]), float(answer.get("expires_in", 0))

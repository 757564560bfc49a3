"""The settings that say how to reach Kafka."""

import json
import re
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Literal

from detector.errors import InputError
from linkwatch.settings import REQUIRED, Secret, setting

_Mechanism = Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER", "AWS_MSK_IAM"]


def topic_name(text: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9._-]{1,249}", text) or text in (".", ".."):
        raise ValueError("must be a topic's name, of letters, digits, '.', '_' and '-'")
    return text


@dataclass(frozen=True, kw_only=True)
class ClusterSettings:
    bootstrap_servers: tuple[str, ...] = setting(
        ("localhost:9092",), "Brokers to start from.", metavar="HOST:PORT,..."
    )
    security_protocol: Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"] = setting(
        "PLAINTEXT", "SSL stands for TLS."
    )
    ssl_cafile: Path | None = setting(None, "Certificates to trust. By default the system's.")
    ssl_certfile: Path | None = setting(None, "The client's certificate, for mutual TLS.")
    ssl_keyfile: Path | None = setting(None, "The client's private key.")
    ssl_password: Secret | None = setting(None, "The private key's password.")
    sasl_mechanism: _Mechanism = setting(
        "PLAIN",
        "How to log in, under a SASL protocol: PLAIN, SCRAM-SHA-256, SCRAM-SHA-512, OAUTHBEARER "
        "or AWS_MSK_IAM.",
        metavar="NAME",
    )
    sasl_username: str | None = setting(None, "The SASL user, or the OAuth client's ID.")
    sasl_password: Secret | None = setting(None, "The SASL password, or that client's secret.")
    sasl_token_file: Path | None = setting(
        None, "For OAUTHBEARER: a file with the token, which is read anew for each login."
    )
    sasl_token_url: str | None = setting(
        None, "For OAUTHBEARER: where the client's ID and secret get a token.", metavar="URL"
    )
    sasl_scope: str | None = setting(None, "The scope to ask for there.")
    kafka_option: tuple[str, ...] = setting(
        (),
        "Any other kafka-python setting, such as session_timeout_ms=10000. May be repeated.",
        metavar="NAME=VALUE",
        split=False,
        private=True,
    )

    def client_config(self) -> dict[str, Any]:
        """kafka-python's keyword arguments. They hold the secrets: never log them."""
        config: dict[str, Any] = {"bootstrap_servers": list(self.bootstrap_servers)}
        config["security_protocol"] = self.security_protocol
        for name in ("ssl_cafile", "ssl_certfile", "ssl_keyfile"):
            if path := getattr(self, name):
                flag = f"--{name.replace('_', '-')}"
                if not self.security_protocol.endswith("SSL"):
                    raise InputError(f"{flag} needs --security-protocol SSL or SASL_SSL")
                if not path.is_file():
                    raise InputError(f"{flag} {path} is not a file")
                config[name] = str(path)
        if self.ssl_password:
            config["ssl_password"] = self.ssl_password.value
        if self.security_protocol.startswith("SASL"):
            config |= {"sasl_mechanism": self.sasl_mechanism, **self._login()}
        elif self.sasl_username or self.sasl_token_file or self.sasl_mechanism == "AWS_MSK_IAM":
            other = "token-file" if self.sasl_token_file else "mechanism"
            flag = "username" if self.sasl_username else other
            raise InputError(f"--sasl-{flag} needs --security-protocol SASL_PLAINTEXT or SASL_SSL")
        return config | dict(map(_option, self.kafka_option))

    def _login(self) -> dict[str, Any]:
        from connectors.kafka.tokens import ClientCredentials, TokenFile

        oauth = self.sasl_mechanism == "OAUTHBEARER"
        if bool(self.sasl_token_file) + bool(self.sasl_token_url) != oauth:
            raise InputError(
                "--sasl-mechanism OAUTHBEARER goes with --sasl-token-file or --sasl-token-url"
            )
        if self.sasl_mechanism == "AWS_MSK_IAM":
            if self.security_protocol != "SASL_SSL":
                raise InputError("AWS_MSK_IAM needs --security-protocol SASL_SSL")
            if not find_spec("botocore"):
                raise InputError("AWS_MSK_IAM needs botocore: install linkwatch's extra 'aws'")
            return {}
        if self.sasl_token_file:
            return {"sasl_oauth_token_provider": TokenFile(self.sasl_token_file)}
        if not (self.sasl_username and self.sasl_password):
            raise InputError("SASL needs --sasl-username and --sasl-password-file")
        user, password = self.sasl_username, self.sasl_password.value
        if self.sasl_token_url:
            tokens = ClientCredentials(self.sasl_token_url, user, password, self.sasl_scope)
            return {"sasl_oauth_token_provider": tokens}
        return {"sasl_plain_username": user, "sasl_plain_password": password}


@dataclass(frozen=True)
class KafkaSettings(ClusterSettings):
    """For a command that writes snapshots."""

    topic: str = setting(REQUIRED, "The topic of the snapshots.", parse=topic_name)


def _option(text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    if not equals:
        raise InputError("--kafka-option must be NAME=VALUE")
    name = name.strip().replace(".", "_").replace("-", "_")
    if name == "api_version":
        return name, tuple(map(int, re.findall("[0-9]+", value)))
    try:
        return name, value if name.endswith(("password", "name", "_id")) else json.loads(value)
    except ValueError:
        return name, value

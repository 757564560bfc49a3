"""The settings that say how to reach Kafka."""

import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from detector.errors import InputError
from linkwatch.settings import REQUIRED, Secret, setting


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
    sasl_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"] = setting(
        "PLAIN", "How to log in, under a SASL protocol."
    )
    sasl_username: str | None = setting(None, "The SASL user.")
    sasl_password: Secret | None = setting(None, "The SASL password.")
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
            if not (self.sasl_username and self.sasl_password):
                raise InputError("SASL needs --sasl-username and --sasl-password-file")
            config["sasl_mechanism"] = self.sasl_mechanism
            config["sasl_plain_username"] = self.sasl_username
            config["sasl_plain_password"] = self.sasl_password.value
        elif self.sasl_username:
            raise InputError("--sasl-username needs --security-protocol SASL_PLAINTEXT or SASL_SSL")
        return config | dict(map(_option, self.kafka_option))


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

"""The settings that say what a topic's messages look like."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from detector.errors import InputError
from linkwatch.settings import Secret, setting

if TYPE_CHECKING:
    from connectors.formats.records import Fields
    from connectors.formats.snapshot import Format

_RECORDS, _METRICS = ("json", "avro"), ("telegraf", "influx")
_ONLY_FOR = {
    "time_field": _RECORDS,
    "device_field": _RECORDS + _METRICS,
    "sensor_field": _RECORDS,
    "value_field": _RECORDS,
    "quality_field": _RECORDS,
    "id_map": ("openpdc",),
    "avro_schema": ("avro",),
    "schema_registry": ("avro",),
}


@dataclass(frozen=True, kw_only=True)
class FieldSettings:
    """Which fields of a JSON or Avro record mean what, where that is not found by itself."""

    time_field: str | None = setting(
        None, "The field with the time. By default time, timestamp or ts.", metavar="NAME"
    )
    device_field: tuple[str, ...] = setting(
        (), "With one device a message: the fields or tags that name it.", metavar="NAMES"
    )
    sensor_field: tuple[str, ...] = setting(
        (), "With one measurement a message: the fields that name its sensor.", metavar="NAMES"
    )
    value_field: str | None = setting(
        None, "The field with that measurement. By default value.", metavar="NAME"
    )
    quality_field: str | None = setting(
        None, "A field that flags a message's values as good or bad.", metavar="NAME"
    )
    good_quality: tuple[str, ...] = setting(
        ("good", "ok", "true", "0", "192"), "That field's good values.", metavar="VALUES"
    )

    def __post_init__(self) -> None:
        if self.value_field and not self.sensor_field:
            raise InputError("--value-field needs --sensor-field")

    def fields(self) -> "Fields":
        from connectors.formats.records import Fields

        naming = self.device_field, self.sensor_field, self.value_field or "value"
        return Fields(self.time_field, *naming, self.quality_field, self.good_quality)


@dataclass(frozen=True)
class MessageSettings(FieldSettings):
    format: Literal["json", "telegraf", "influx", "openpdc", "avro", "packed"] = setting(
        "json", "The form of the messages."
    )
    id_map: Path | None = setting(
        None, "A CSV file of openPDC's IDs and their names. publish writes it if there is none."
    )
    avro_schema: Path | None = setting(None, "The Avro schema of all messages, as a file.")
    schema_registry: str | None = setting(
        None, "The address of a registry of Avro schemas.", metavar="URL"
    )
    schema_registry_login: Secret | None = setting(None, "USER:PASSWORD for that registry.")

    def __post_init__(self) -> None:
        for name, formats in _ONLY_FOR.items():
            if getattr(self, name) and self.format not in formats:
                flag = f"--{name.replace('_', '-')}"
                raise InputError(f"{flag} is for --format {', '.join(formats)}, not {self.format}")
        super().__post_init__()
        if self.avro_schema and self.schema_registry:
            raise InputError("--avro-schema and --schema-registry are two sources: give only one")

    @property
    def in_parts(self) -> bool:
        """Whether a message holds only a part of a snapshot, as a rule."""
        return self.format in (*_METRICS, "openpdc") or bool(self.device_field or self.sensor_field)

    def open(self, topic: str, sensors: tuple[str, ...] = ()) -> "Format":
        """``sensors`` are those about to be written."""
        from connectors.formats import avro, influx, json_snapshots, openpdc, packed, telegraf
        from connectors.formats.schema_registry import SchemaRegistry

        fields = self.fields()
        match self.format:
            case "json":
                return json_snapshots.json_format(fields)
            case "telegraf":
                return telegraf.telegraf_format(self.device_field)
            case "influx":
                return influx.influx_format(self.device_field)
            case "openpdc":
                if not self.id_map:
                    return openpdc.openpdc_format(dict(enumerate(sensors, 1)))
                if sensors and not self.id_map.exists():
                    openpdc.write_id_map(self.id_map, sensors)
                return openpdc.openpdc_format(openpdc.read_id_map(self.id_map))
            case "avro":
                login, url = self.schema_registry_login, self.schema_registry
                registry = SchemaRegistry(url, login.value if login else None) if url else None
                return avro.avro_format(fields, registry, self.avro_schema, topic)
            case "packed":
                return packed.PACKED

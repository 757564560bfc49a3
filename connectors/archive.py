"""Trees of JSON values and numpy arrays as bytes: versioned, checksummed and free of pickle.

The layout, little-endian: the magic ``LINKWTCH``, a uint32 format, the uint64 length of a JSON
header, the header, each array's raw bytes in turn, and a CRC-32 of all that went before. The
header holds the tree, with null for each array, and each array's path, type and shape.
"""

import json
import math
import struct
import zlib
from typing import Any

import numpy as np

from detector.errors import InputError

FORMAT = 1
_MAGIC = b"LINKWTCH"
_HEAD = struct.Struct("<8sIQ")
_CHECKSUM = struct.Struct("<I")
_NUMBER_KINDS = "biuf"


class DamagedArchive(InputError):
    """The bytes are cut short, altered, or no archive at all. An older copy may still open."""


def dumps(tree: Any) -> bytes:
    """Keys must be strings. Tuples come back as lists, and bytes as bytes."""
    leaves: list[tuple[list[str | int], Any]] = []
    plain = _without_arrays(tree, [], leaves)
    index, bodies = [], []
    for path, leaf in leaves:
        if isinstance(leaf, bytes):
            index.append([path, "bytes", [len(leaf)]])
            bodies.append(memoryview(leaf))
        else:
            array = leaf.astype(leaf.dtype.newbyteorder("<"), order="C", copy=False)
            index.append([path, array.dtype.str, array.shape])
            bodies.append(array.reshape(-1).view(np.uint8).data)
    header = json.dumps({"tree": plain, "arrays": index}, separators=(",", ":")).encode()
    parts = [memoryview(_HEAD.pack(_MAGIC, FORMAT, len(header)) + header), *bodies]
    checksum = 0
    for part in parts:
        checksum = zlib.crc32(part, checksum)
    return b"".join([*parts, _CHECKSUM.pack(checksum)])


def loads(data: bytes) -> Any:
    """Raises DamagedArchive, or a plain InputError for a sound archive of a later format."""
    if len(data) < _HEAD.size + _CHECKSUM.size or not is_archive(data):
        raise DamagedArchive("it is not a file that linkwatch wrote, or it is cut short")
    content = memoryview(data)[: -_CHECKSUM.size]
    if _CHECKSUM.pack(zlib.crc32(content)) != data[-_CHECKSUM.size :]:
        raise DamagedArchive("its checksum is wrong: it is damaged or cut short")
    _, version, length = _HEAD.unpack_from(content)
    if version != FORMAT:
        raise InputError(f"it has format {version} and this linkwatch reads {FORMAT}: upgrade")
    try:
        return _read(content[_HEAD.size :], length)
    except (ValueError, TypeError, LookupError, RecursionError, OverflowError) as error:
        raise DamagedArchive(f"its content is malformed: {error!r:.200}") from error


def is_archive(start: bytes) -> bool:
    """Whether these first bytes are an archive's, so that a wrong file need not be read whole."""
    return start[: len(_MAGIC)] == _MAGIC


def _without_arrays(value: Any, path: list[str | int], leaves: list[Any]) -> Any:
    if isinstance(value, dict):
        if not all(isinstance(key, str) for key in value):
            raise TypeError(f"the keys at {path} are not all strings")
        return {key: _without_arrays(item, [*path, key], leaves) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_without_arrays(item, [*path, k], leaves) for k, item in enumerate(value)]
    if isinstance(value, np.ndarray) and value.dtype.kind not in _NUMBER_KINDS:
        raise TypeError(f"the array at {path} holds {value.dtype}, not numbers")
    if isinstance(value, np.ndarray | bytes):
        leaves.append((path, value))
        return None
    return value.item() if isinstance(value, np.generic) else value


def _read(content: memoryview, offset: int) -> Any:
    header = json.loads(bytes(content[:offset]))
    for path, kind, shape in header["arrays"]:
        dtype = np.dtype(np.uint8 if kind == "bytes" else str(kind))
        if dtype.kind not in _NUMBER_KINDS or not all(type(n) is int and n >= 0 for n in shape):
            raise ValueError(f"an array of {dtype} and shape {shape}")
        array = np.frombuffer(content, dtype, math.prod(shape), offset).reshape(shape)
        offset += array.nbytes
        parent, key = header, "tree"
        for step in path:
            parent, key = parent[key], step
        parent[key] = array.tobytes() if kind == "bytes" else array.copy()
    return header["tree"]

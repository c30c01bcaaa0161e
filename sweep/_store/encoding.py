"""The bytes of a chunk: Zstandard, and then a CRC-32C."""

import google_crc32c
import numcodecs

ZSTD_LEVEL = 1


def encode(raw: bytes, *, zstd_checksum: bool = False) -> bytes:
    compressed = bytes(numcodecs.Zstd(ZSTD_LEVEL, checksum=zstd_checksum).encode(raw))
    return compressed + google_crc32c.value(compressed).to_bytes(4, "little")


def decode(content: bytes) -> bytes:
    return numcodecs.Zstd().decode(content[:-4])


def has_its_checksum(content: bytes) -> bool:
    return len(content) > 4 and google_crc32c.value(content[:-4]).to_bytes(4, "little") == content[-4:]


def in_other_bytes(content: bytes) -> bytes:
    """A file that every reader takes for the same. Zstandard's own checksum is optional, and JSON may end in space."""
    if not has_its_checksum(content):
        return content + b" "
    raw = decode(content)
    other = encode(raw, zstd_checksum=True)
    return encode(raw) if other == content else other

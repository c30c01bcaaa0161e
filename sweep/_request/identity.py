"""A trial's id: a 64-bit BLAKE2b hash of `digest|method|name=value|…|seed=N`.

Stores depend on every byte of that text, so it never changes.
"""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sweep._base.rows import Setting
from sweep._math.arrays import Array
from sweep._math.contract import Method
from sweep._math.parameters import Value
from sweep._math.regions.region import Block
from sweep._options.flags import CUSTOM_REGION
from sweep._request.methods import axes_of, finishing_axes, noise_shape_axes, seed_of

_ID_BYTES = 8


@dataclass(frozen=True)
class Identity:
    """How the trials of one method are written as text."""

    method: str
    defaults: Setting  # values that the text leaves out
    seed: str | None  # the axis that `seed_text` writes

    @classmethod
    def of(cls, method: Method) -> "Identity":
        # A plug-in's own defaults can be edited, so they are written out.
        axes = (
            axes_of(method).values()
            if method.is_built_in
            else [*finishing_axes(method), *noise_shape_axes(method)]
        )
        return cls(method.name, {axis.name: axis.default for axis in axes}, seed_of(method))

    def setting_text(self, digest: str, values: Setting, regions: Mapping[str, Block]) -> bytes:
        """All but the seed. `digest` is that of the data set."""
        parts = [digest, self.method]
        for name in sorted(values):
            value = values[name]
            if name == self.seed or value is None or value == self.defaults.get(name):
                continue
            region = regions[str(value)] if name == CUSTOM_REGION.name else None
            parts.append(f"{name}={(region.L, region.M) if region else value!r}")
        return "|".join(parts).encode()

    def trial_id(self, digest: str, values: Setting, regions: Mapping[str, Block]) -> str:
        seed = seed_text(values.get(self.seed or ""))
        return hash_id(self.setting_text(digest, values, regions) + seed).hex()


def seed_text(seed: Value | None) -> bytes:
    return b"" if seed is None else f"|seed={seed}".encode()


def hash_id(text: bytes) -> bytes:
    return hashlib.blake2b(text, digest_size=_ID_BYTES).digest()


def ids_from_bytes(hashes: bytes | bytearray) -> Array:
    return np.frombuffer(hashes, ">u8").astype(np.uint64)


def parse_ids(texts: Array) -> Array:
    return ids_from_bytes(bytes.fromhex(texts.astype(f"S{2 * _ID_BYTES}").tobytes().decode()))


def format_ids(ids: Array) -> Array:
    digits = ids.astype(">u8").tobytes().hex().encode()
    return np.frombuffer(digits, f"S{2 * _ID_BYTES}").astype(np.dtypes.StringDType())

"""Bundles as `.npz` files: one array per `section/field`, and a JSON manifest. No pickles."""

import io
import json
import math
import zipfile
import zlib
from collections import defaultdict
from pathlib import Path

import numpy as np

from wvtool.models.bundle import Bundle
from wvtool.models.errors import BundleError
from wvtool.models.sections import SECTION_TYPES

SCHEMA_VERSION = 1
MAX_UNPACKED_BYTES = 64 << 20

_MANIFEST = "manifest"


def bundle_to_bytes(bundle: Bundle) -> bytes:
    """The file's content; equal bundles give equal bytes."""
    manifest = {"schema": SCHEMA_VERSION, "name": bundle.name, "provenance": bundle.provenance}
    arrays = {_MANIFEST: np.frombuffer(json.dumps(manifest, sort_keys=True).encode(), np.uint8)}
    for name, section in sorted(bundle.sections.items()):
        arrays |= {f"{name}/{field}": array for field, array in section.arrays().items()}
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, array in arrays.items():
            member = io.BytesIO()
            np.save(member, array, allow_pickle=False)
            archive.writestr(zipfile.ZipInfo(f"{name}.npy"), member.getvalue(), zipfile.ZIP_DEFLATED)
    return content.getvalue()


def read_bundle(source: Path | bytes, max_bytes: int = MAX_UNPACKED_BYTES) -> Bundle:
    """Load and validate a bundle. Sections that this version does not know are left out."""
    path = source if isinstance(source, Path) else None
    try:
        arrays = _read_arrays(io.BytesIO(source) if isinstance(source, bytes) else source, max_bytes)
        return _assemble(arrays, path)
    except BundleError as error:
        raise BundleError(f"{path or 'bundle'}: {error}") from error
    except (OSError, EOFError, ValueError, KeyError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        raise BundleError(
            f"{path or 'bundle'}: not a bundle, or a damaged one ({error}); restore it, or choose another"
        ) from error


def _read_arrays(source: Path | io.BytesIO, max_bytes: int) -> dict[str, np.ndarray]:
    with zipfile.ZipFile(source) as archive:
        members = archive.infolist()
        if sum(member.file_size for member in members) > max_bytes:
            raise BundleError(f"unpacks to more than the limit of {max_bytes} bytes")
        return {
            member.filename.removesuffix(".npy"): _parse_array(archive.read(member)) for member in members
        }


def _parse_array(content: bytes) -> np.ndarray:
    """Unlike `numpy.load`, this allocates nothing on the word of the array's header."""
    file = io.BytesIO(content)
    np.lib.format.read_magic(file)
    shape, fortran_order, dtype = np.lib.format.read_array_header_1_0(file)
    values = np.frombuffer(content, dtype, offset=file.tell())
    if values.size != math.prod(shape):
        raise ValueError("an array's size differs from its header")
    return values.reshape(shape, order="F" if fortran_order else "C")


def _assemble(arrays: dict[str, np.ndarray], path: Path | None) -> Bundle:
    manifest = json.loads(arrays.pop(_MANIFEST).tobytes())
    kinds = {"schema": int, "name": str, "provenance": dict}
    if not isinstance(manifest, dict) or not all(isinstance(manifest[key], kinds[key]) for key in kinds):
        raise ValueError("its manifest is malformed")
    if manifest["schema"] != SCHEMA_VERSION:
        raise BundleError(f"has schema {manifest['schema']}, which this version cannot read; upgrade wvtool")
    grouped: dict[str, dict[str, np.ndarray]] = defaultdict(dict)
    for name, array in arrays.items():
        section, _, field = name.partition("/")
        grouped[section][field] = array
    known = [name for name in grouped if name in SECTION_TYPES]
    sections = {name: SECTION_TYPES[name].from_arrays(grouped[name]) for name in known}
    return Bundle(manifest["name"], sections, manifest["provenance"], path)

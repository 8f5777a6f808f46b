"""The variables of a .mat file, as the same values that a .m file gives."""

import io
import struct
import zlib
from typing import Any

import numpy as np
from scipy import sparse
from scipy.io import loadmat

from problems.power.files.matpower.syntax import MOST_NUMBERS
from problems.power.files.matpower.values import Unknown
from problems.power.grid.tables import GridError

MOST_MAT_BYTES = 8 * MOST_NUMBERS  # once unpacked
# Level 5 of the format: a header whose last two bytes give the byte order, then a tag before each variable.
_HEADER_BYTES, _TAG_BYTES = 128, 8
_TAG_LAYOUTS = {b"IM": "<II", b"MI": ">II"}  # the variable's type, and its size in bytes
_COMPRESSED = 15  # the type miCOMPRESSED
_BYTES_TO_UNPACK_A_TAG = 4096
_LEAST_VARIABLE_BYTES = 1000  # what each counts as, which limits their number


def read_mat(data: bytes) -> dict[str, Any]:
    _check_unpacked_size(data)
    try:
        content = loadmat(io.BytesIO(data))
    except NotImplementedError as error:
        raise GridError("it is in MATLAB's 7.3 format. Save it with the option '-v7'.") from error
    return {name: _value(value) for name, value in content.items() if not name.startswith("__")}


def _check_unpacked_size(data: bytes) -> None:
    """Each variable is compressed by itself, and begins with its size."""
    with io.BytesIO(data) as file:
        layout = _TAG_LAYOUTS.get(file.read(_HEADER_BYTES)[_HEADER_BYTES - 2 :])
        total = 0
        while layout and len(tag := file.read(_TAG_BYTES)) == _TAG_BYTES:
            kind, size = struct.unpack(layout, tag)
            end = file.tell() + size
            if kind == _COMPRESSED:
                packed = file.read(min(size, _BYTES_TO_UNPACK_A_TAG))
                _, size = struct.unpack(layout, zlib.decompressobj().decompress(packed, _TAG_BYTES))
            total += max(size, _LEAST_VARIABLE_BYTES)
            if total > MOST_MAT_BYTES:
                raise GridError(f"it unpacks to more than {MOST_MAT_BYTES:,} bytes, which is the limit")
            file.seek(end)


def _value(value: Any) -> Any:
    if sparse.issparse(value):
        return sparse.coo_array(value)
    if type(value) is not np.ndarray or value.ndim > 2:
        return Unknown()
    if value.dtype.names and value.size == 1:
        return {name: _value(value[name].item()) for name in value.dtype.names}
    if value.dtype.kind == "U":
        texts = [str(text).rstrip() for text in value.flat]
        return np.array(texts, object)[:, None] if len(texts) > 1 else "".join(texts)
    if value.dtype == object:
        return np.frompyfunc(_value, 1, 1)(value)
    if value.dtype.kind == "c" and not value.imag.any():
        value = value.real
    if value.dtype.kind not in "fiub":
        return Unknown()
    if value.size > MOST_NUMBERS:
        raise GridError(f"it has more than {MOST_NUMBERS:,} numbers, which is the limit")
    return np.atleast_2d(value).astype(float, copy=False)

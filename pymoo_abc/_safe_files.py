"""Files that a kill cannot leave half written, and JSON that may be damaged."""

import json
import os
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from math import isfinite
from pathlib import Path
from typing import Any
from uuid import uuid4

import numpy as np

#: What reading a damaged file, or taking its content apart, can raise.
DAMAGE = (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError)


def why_damaged(error: Exception) -> str:
    """One of `DAMAGE` in words for the user."""
    if isinstance(error, UnicodeError):
        return f"it is not UTF-8: {error}"
    return f"it lacks the key {error}" if isinstance(error, KeyError) else str(error)


def read_json(path: Path) -> Any:
    """The file's content. Whatever is wrong with its text is a `ValueError`."""
    try:
        return json.loads(path.read_bytes())  # from bytes, json detects UTF-16 and a byte-order mark
    except RecursionError:
        raise ValueError("it is nested too deeply") from None


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A path to write to, which takes the place of `path` if the block ends without an error."""
    draft = path.with_name(f".{uuid4().hex}.tmp")
    try:
        yield draft
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def locked(path: Path, patience: float = 10.0) -> Iterator[None]:
    """Keep other processes out of a short block that reads and rewrites `path`.

    A lock that outlasts `patience` seconds was left by a killed process, and is taken over.
    """
    lock, deadline = path.with_name(f".{path.name}.lock"), time.monotonic() + patience
    while time.monotonic() < deadline:
        try:
            lock.touch(exist_ok=False)
            break
        except FileExistsError:
            time.sleep(0.02)
    try:
        yield
    finally:
        lock.unlink(missing_ok=True)


def write_json(path: Path, content: Any, indent: int | None = None) -> None:
    """Write strict JSON, whole or not at all. NaN and the infinities become text that `float` reads."""
    with replacing(path) as draft:
        draft.write_text(json.dumps(_strict(content), indent=indent) + "\n", encoding="utf-8")


def _strict(item: Any) -> Any:
    if isinstance(item, np.ndarray | np.generic):
        item = item.tolist()
    if isinstance(item, dict):
        return {key: _strict(value) for key, value in item.items()}
    if isinstance(item, list | tuple):
        return [_strict(value) for value in item]
    return str(item) if isinstance(item, float) and not isfinite(item) else item


def is_same_file(path: Path, other: Path | None) -> bool:
    """False if either is no file, as the name of one of pandapower's networks is not."""
    return other is not None and os.path.exists(path) and os.path.exists(other) and path.samefile(other)


def make_writable(folder: Path) -> None:
    """Make the folder, and find out before a long search whether it takes files."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise OSError(f"Cannot write to {folder}: {error.strerror}.") from error

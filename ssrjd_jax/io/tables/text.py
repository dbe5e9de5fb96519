"""Bytes from a path or standard input, their encoding, and spelling-proof keys for words."""

import codecs
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path

from ssrjd_jax.io.messages import FileError
from ssrjd_jax.portfolio.names import name_key

STANDARD_STREAM = "-"

# UTF-32 comes first because its little-endian mark starts with UTF-16's.
_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
    ((codecs.BOM_UTF8,), "utf-8-sig"),
)


def label(path: object) -> str:
    return "standard input" if str(path) == STANDARD_STREAM else str(path)


@contextmanager
def about(path: object) -> Iterator[None]:
    """Puts the file's name before a `FileError`."""
    try:
        yield
    except FileError as error:
        raise FileError(f"{label(path)}: {error}") from None


def read_bytes(path: str | Path, limit: int) -> bytes:
    blocks, size = [], 0
    try:
        piped = str(path) == STANDARD_STREAM
        too_large = not piped and Path(path).stat().st_size > limit
        with nullcontext(sys.stdin.buffer) if piped else open(path, "rb") as file:
            while not too_large and (block := file.read(1 << 24)):
                blocks.append(block)
                size += len(block)
                too_large = size > limit
    except OSError as error:
        raise FileError(f"cannot be read ({error.strerror}); check the path") from None
    if too_large:
        raise FileError(f"is over the limit of {limit // 10**6:,} MB; split it")
    if not size:
        raise FileError("is empty")
    return b"".join(blocks)


def find_encoding(data: bytes) -> str:
    """The first likely encoding in which all of `data` is text."""
    head = data[:4096]
    candidates = [name for marks, name in _MARKS if head.startswith(marks)][:1]
    if not candidates and head.count(0) > len(head) // 4:
        candidates = ["utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"]
    for encoding in candidates or ["utf-8", "cp1252"]:
        try:
            start = data.decode(encoding)[:4096]
        except UnicodeDecodeError:
            continue
        if len(re.findall(r"[\x00-\x08\x0e-\x19]", start)) <= len(start) // 20:
            return encoding
    raise FileError("is not text in UTF-8, UTF-16 or Windows-1252; save it again as UTF-8")


def word_key(word: str) -> str:
    """Equal for `strike_bp` and `Strike (bp)`. A percent sign changes the meaning, so it stays."""
    return re.sub(r"[^\w%]|_", "", name_key(word))

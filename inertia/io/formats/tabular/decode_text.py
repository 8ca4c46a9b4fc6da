"""A text file, however it is packed and encoded, as blocks of whole UTF-8 lines."""

import bz2
import codecs
import gzip
import lzma
import zipfile
import zlib
from collections.abc import Generator, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from inertia.errors import InputError
from inertia.io import limits
from inertia.io.parsing.code_pages import decode_legacy

BLOCK_BYTES = 4 * 2**20  # enough to keep the parser's threads busy, and small beside a long record
MAX_LINE_BYTES = 4 * 2**20  # 200 bytes for each of the most channels allowed
SMALL_BYTES = 16 * 2**20  # costs nothing to unpack, however well it was compressed
# UTF-32 comes first, as its little-endian mark starts with that of UTF-16.
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
UNPACKING_ERRORS = (OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


def read_blocks(path: Path, label: str, warnings: list[str]) -> Generator[bytes, None, None]:
    """Yield the file's text in blocks that each end in a line feed, the only line ending left in them."""
    rest = b""
    for chunk in _narrowed(_unpacked(path, label)):
        end = max(chunk.rfind(b"\n"), chunk.rfind(b"\r", 0, -1)) + 1  # a last CR may be half of a CRLF
        text, rest = (b"".join([rest, memoryview(chunk)[:end]]), chunk[end:]) if end else (b"", rest + chunk)
        if len(rest) > MAX_LINE_BYTES:
            raise InputError(
                f"{label} has a line of more than {MAX_LINE_BYTES // 2**20} MiB, "
                "so it is no table with one row a frame."
            )
        if end:
            yield _plain(text, label, warnings)
    if rest := rest.rstrip(b"\0\x1a"):  # what a crash or DOS leaves at the end
        yield _plain(rest + b"\n", label, warnings)


def _unpacked(path: Path, label: str) -> Iterator[bytes]:
    try:
        with ExitStack() as stack:
            stream = _open(path, label, stack)
            packed, total = path.stat().st_size, 0
            while packed <= limits.MAX_BYTES and (chunk := stream.read(BLOCK_BYTES)):
                total += len(chunk)
                if packed and total > max(SMALL_BYTES, limits.MAX_EXPANSION * packed):
                    raise InputError(
                        f"{label} unpacks to more than {limits.MAX_EXPANSION} times its size, which is the limit; "
                        "if it is a real record, unpack it first."
                    )
                if total > limits.MAX_BYTES:
                    break
                yield chunk
            if max(packed, total) > limits.MAX_BYTES:
                raise InputError(
                    f"{label} is past the limit of {limits.MAX_BYTES / 2**30:g} GiB; split it into shorter files."
                )
    except FileNotFoundError:
        raise InputError(f"There is no file {path}; check its name and folder.") from None
    except UNPACKING_ERRORS as error:
        raise InputError(f"{label} cannot be read: {error}. Copy or export it again.") from None


def _open(path: Path, label: str, stack: ExitStack) -> Any:
    file = stack.enter_context(path.open("rb"))
    magic = file.peek(6)
    if magic.startswith(b"\x1f\x8b"):
        return stack.enter_context(gzip.open(file))
    if magic.startswith(b"BZh") and magic[3:4].isdigit():
        return stack.enter_context(bz2.open(file))
    if magic.startswith(b"\xfd7zXZ"):
        return stack.enter_context(lzma.open(file))
    if magic.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        archive = stack.enter_context(zipfile.ZipFile(file))
        names = [name for name in archive.namelist() if not name.endswith("/") and not Path(name).name.startswith(".")]
        if len(names) != 1:
            raise InputError(f"{label} is an archive of {len(names)} files, not of one; unpack it and name the files.")
        return stack.enter_context(archive.open(names[0]))
    return file


def _narrowed(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """Turn UTF-16 and UTF-32 into UTF-8, so that a byte 10 is always a line feed."""
    first = next(chunks, b"")
    encoding = next((name for mark, name in MARKS if first.startswith(mark)), None)
    even, odd = first[:4000:2], first[1:4000:2]
    if encoding is None and abs(even.count(0) - odd.count(0)) > len(even) / 2:
        encoding = "utf-16-be" if even.count(0) > odd.count(0) else "utf-16-le"
    decoder = codecs.getincrementaldecoder(encoding)("replace") if encoding else None
    chunk = first if decoder else first.removeprefix(codecs.BOM_UTF8)
    del first
    while chunk:
        yield decoder.decode(chunk).encode() if decoder else chunk
        chunk = next(chunks, b"")


def _plain(block: bytes, label: str, warnings: list[str]) -> bytes:
    if b"\r" in block:
        block = block.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if block.isascii():
        return block
    try:
        block.decode()
    except UnicodeDecodeError:
        return decode_legacy(block, label, warnings).encode()
    return block.replace(codecs.BOM_UTF8, b"")  # files joined end to end keep theirs

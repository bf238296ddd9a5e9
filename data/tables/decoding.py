"""From a file to its content: unpacking it, and finding the encoding of its text."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ...core.errors import InputError, listing, suggestion, warn
from .code_pages import likeliest_code_page
from .limits import check_unpacked

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_PACKINGS = {b"\x1f\x8b": gzip.open, rb"BZh\d1AY": bz2.open, b"\xfd7zXZ": lzma.open}
_CHUNK, _CHUNKS_KEPT = 2**22, 32
_UNPACK = "unpack it and read that file, which has no limit"
_SAMPLE_LINES = 5000
_DAMAGE = (
    OSError,
    OverflowError,
    EOFError,
    ValueError,
    RuntimeError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
)
_ASK = 'Name the encoding with encoding= (--encoding), such as "cp1252", or save the file as UTF-8.'


def read_bytes(path: Path) -> bytes:
    """Return a file's content, unpacked if it is gzip, bzip2, xz or a zip archive of one file."""
    require_file(path)
    content = path.read_bytes()
    try:
        for start, opener in _PACKINGS.items():
            if re.match(start, content):
                content = _unpack(content, path.name, opener)
        if content.startswith(b"PK\x03\x04"):
            return _unzip(content, path.name)
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(
            f"{path.name} cannot be unpacked; it may be damaged or cut short ({error})."
        ) from error
    return content


def require_file(path: Path) -> None:
    """Refuse a path that does not exist, naming the nearest that does."""
    if not path.exists():
        beside = [other.name for other in path.parent.iterdir()] if path.parent.is_dir() else []
        raise FileNotFoundError(f"There is no file {path}{suggestion(path.name, beside)}.")
    if path.is_dir():
        raise InputError(f"{path} is a folder, not a file.")


def _unpack(content: bytes, name: str, opener: Callable[..., Any]) -> bytes:
    """These formats do not state their size. So a large file is first measured, without being kept."""
    chunks, size = [], 0
    with opener(io.BytesIO(content)) as stream:
        while chunk := stream.read(_CHUNK):
            size += len(chunk)
            check_unpacked(name, len(content), size, _UNPACK)
            if size <= _CHUNK * _CHUNKS_KEPT:
                chunks.append(chunk)
        stream.seek(sum(map(len, chunks)))
        return b"".join([*chunks, stream.read()])


def _unzip(content: bytes, name: str) -> bytes:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = [member for member in archive.namelist() if not re.search(r"^__MACOSX|/$", member)]
        is_workbook = "[Content_Types].xml" in members or "mimetype" in members
        size = sum(member.file_size for member in archive.infolist())
        check_unpacked(name, len(content), size, "save it as CSV" if is_workbook else _UNPACK)
        if is_workbook:
            return content
        if len(members) != 1:
            raise InputError(
                f"{name} holds {len(members)} files ({listing(members)}). Unpack the one to read."
            )
        with archive.open(members[0]) as stream:
            return stream.read(size + 1)  # with no size, a member that understates its own is unpacked whole


def decode(content: bytes, name: str, encoding: str | None = None, *, insist: bool = True) -> str:
    """Return the text of a file.

    A byte-order mark outranks `encoding`. So does valid UTF-8, unless `insist` is true.
    """
    return decode_with_name(content, name, encoding, insist=insist)[0]


def decode_with_name(content: bytes, name: str, encoding: str | None, *, insist: bool) -> tuple[str, str]:
    """Return the text as `decode` does, and the encoding that gave it."""
    marked = next((codec for mark, codec in _MARKS.items() if content.startswith(mark)), None)
    if marked or (encoding and insist):
        return _decode_as(content, marked or str(encoding), name)
    head = content[:2000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return _decode_as(content, "utf-16-le" if odd > even else "utf-16-be", name)
    if len(re.findall(rb"[\x01-\x08\x0e-\x19]", head)) > len(head) / 50:
        raise InputError(f"{name} is neither text nor a kind of file that claimzoo reads. Save it as CSV.")
    try:
        return content.decode("utf-8"), "UTF-8"
    except UnicodeDecodeError:
        if encoding:
            return _decode_as(content, encoding, name)
    return _decode_code_page(content, name)


def _decode_as(content: bytes, encoding: str, name: str) -> tuple[str, str]:
    try:
        return content.decode(encoding), encoding.removesuffix("-sig").replace("utf", "UTF")
    except LookupError:
        raise InputError(f"There is no encoding {encoding!r}. {_ASK}") from None
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"Line {line} of {name} is not valid {encoding} text. {_ASK}") from error


def _decode_code_page(content: bytes, name: str) -> tuple[str, str]:
    lines = [line for line in content.splitlines() if not line.isascii()]
    cells = re.split(rb"[\r\n\t;,]", b"\n".join(lines[:_SAMPLE_LINES]))
    sample = b"\n".join(dict.fromkeys(cell for cell in cells if not cell.isascii()))
    as_utf8 = sample.decode("utf-8", errors="replace")
    if len(re.findall(r"[^\x00-\x7f\ufffd]", as_utf8)) > 2 * as_utf8.count("\ufffd"):
        return _decode_as(content, "utf-8", name)  # UTF-8 with a stray byte: this raises, with its line
    page = likeliest_code_page(sample)
    if page is None:
        raise InputError(f"{name} is not UTF-8, and its encoding cannot be told from its text. {_ASK}")
    decoded = _decode_as(content, page, name)
    shown = listing((repr(word[:30]) for word in sample.decode(page).split("\n")), 3)
    warn(
        f"{name} is not UTF-8 and was read as {page}, which gives {shown}. "
        "If that is misspelt, name the encoding with encoding= (--encoding)."
    )
    return decoded

"""From a file to its content: unpacking it, and finding the encoding of its text."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zipfile
import zlib
from pathlib import Path

from ...core.errors import InputError, listing, suggestion, warn

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
# Statistical detectors need sentences to tell Latin code pages apart; a table has a few place names.
# So these are told by whether the accented letters all belong to one language. The first wins a tie.
_ALPHABETS = {
    "cp1252": [
        "æøåéüäöáš",
        "äöüßé",
        "àâæçéèêëîïôœùûü",
        "áéíñóúüàèòçïºª",
        "áâãàçéêíóôõú",
        "àèéìòù",
        "áðéíóúýþæöø",
    ],
    "cp1250": ["ąćęłńóśźż", "áčďéěíňóřšťúůýžäĺľôŕ", "áéíóöőúüű", "ăâîşţ", "čćđšž"],
    "cp1254": ["çğıiöşüâî"],  # noqa: RUF001
    "cp1257": ["ąčęėįšųūž", "āčēģīķļņšūž", "äõöüšž"],
}
_SYMBOLS = "€£°µ²§«»\N{NO-BREAK SPACE}\u2013\u2014\u2018\u2019\u201c\u201d"
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "gbk", "cp949", "cp950"]
_SAMPLE_LINES = 5000
_DAMAGE = (OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
_ASK = 'Name the encoding with encoding= (--encoding), such as "cp1252", or save the file as UTF-8.'


def read_bytes(path: Path) -> bytes:
    """Return a file's content, unpacked if it is gzip, bzip2, xz or a zip archive of one file."""
    require_file(path)
    content = path.read_bytes()
    try:
        if content.startswith(b"\x1f\x8b"):
            return gzip.decompress(content)
        if re.match(rb"BZh\d1AY", content):
            return bz2.decompress(content)
        if content.startswith(b"\xfd7zXZ"):
            return lzma.decompress(content)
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


def _unzip(content: bytes, name: str) -> bytes:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = [member for member in archive.namelist() if not re.search(r"^__MACOSX|/$", member)]
        if "[Content_Types].xml" in members or "mimetype" in members:  # a workbook is a zip archive too
            return content
        if len(members) != 1:
            raise InputError(
                f"{name} holds {len(members)} files ({listing(members)}). Unpack the one to read."
            )
        return archive.read(members[0])


def decode(content: bytes, name: str, encoding: str | None = None, *, insist: bool = True) -> str:
    """Return the text of a file.

    A byte-order mark outranks `encoding`. So does valid UTF-8, unless `insist` is true.
    """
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
        return content.decode("utf-8")
    except UnicodeDecodeError:
        if encoding:
            return _decode_as(content, encoding, name)
    return _decode_code_page(content, name)


def _decode_as(content: bytes, encoding: str, name: str) -> str:
    try:
        return content.decode(encoding)
    except LookupError:
        raise InputError(f"There is no encoding {encoding!r}. {_ASK}") from None
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"Line {line} of {name} is not valid {encoding} text. {_ASK}") from error


def _decode_code_page(content: bytes, name: str) -> str:
    lines = [line for line in content.splitlines() if not line.isascii()]
    cells = re.split(rb"[\r\n\t;,]", b"\n".join(lines[:_SAMPLE_LINES]))
    sample = b"\n".join(dict.fromkeys(cell for cell in cells if not cell.isascii()))
    as_utf8 = sample.decode("utf-8", errors="replace")
    if len(re.findall(r"[^\x00-\x7f\ufffd]", as_utf8)) > 2 * as_utf8.count("\ufffd"):
        return _decode_as(content, "utf-8", name)  # UTF-8 with a stray byte: this raises, with its line
    page = _latin_code_page(sample) or _other_code_page(sample)
    if page is None:
        raise InputError(f"{name} is not UTF-8, and its encoding cannot be told from its text. {_ASK}")
    text = _decode_as(content, page, name)
    shown = listing((repr(word[:30]) for word in sample.decode(page).split("\n")), 3)
    warn(
        f"{name} is not UTF-8 and was read as {page}, which gives {shown}. "
        "If that is misspelt, name the encoding with encoding= (--encoding)."
    )
    return text


def _latin_code_page(sample: bytes) -> str | None:
    high = len(re.findall(rb"[\x80-\xff]", sample))
    if sum(map(len, re.findall(rb"[\x80-\xff]{3,}", sample))) > high / 2:
        return None  # whole words outside ASCII are another script

    def strangeness(page: str) -> int:
        text = sample.decode(page, errors="replace").lower()
        letters = set(re.findall(r"[^\x00-\x7f\u0307]", text)) - set(_SYMBOLS)
        foreign = min(len(letters - set(alphabet)) for alphabet in _ALPHABETS[page])
        return 100 * text.count("\ufffd") + foreign + sum(not letter.isalpha() for letter in letters)

    best = min(_ALPHABETS, key=strangeness)
    western, other = (sample.decode(page, errors="replace") for page in ("cp1252", best))
    changed = {was.lower() for was, now in zip(western, other, strict=True) if was != now}
    # Two Western letters, as in Tromsø and Liège, can pass for Czech by chance.
    is_clear = not all(letter.isalpha() for letter in changed) or (
        len(changed) > 2 and strangeness(best) == 0
    )
    return best if is_clear else "cp1252"


def _other_code_page(sample: bytes) -> str | None:
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_OTHER_SCRIPTS).best()
    return None if best is None else best.encoding

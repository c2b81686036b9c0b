"""From a text file's bytes to its text."""

import codecs
import re

from ..errors import InputError, notify

# UTF-32's little-endian mark begins with UTF-16's, so it goes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WIDE = ["cp932", "gbk", "cp949", "cp950"]
_NON_LATIN = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", *_WIDE]
_FIX = "Save it as CSV UTF-8 or xlsx, or name its encoding with --encoding."
_SAMPLE = 2**20


def decode(content: bytes, name: str, encoding: str | None) -> str:
    """A byte-order mark decides, then `encoding`, then UTF-8. A code page comes with a notice."""
    marked = next((codec for mark, codec in _MARKS if content.startswith(mark)), None)
    if known := marked or encoding or _unmarked_utf16(content):
        return _decode(content, name, known)
    try:
        return content.decode()
    except UnicodeDecodeError:
        pass
    lenient = content.decode(errors="replace")
    broken = lenient.count("\ufffd")
    if len(lenient) - len(lenient.encode("ascii", "ignore")) - broken >= broken:
        return _decode(content, name, "utf-8")  # Mostly UTF-8, so this names the stray byte.
    code_page = _code_page(content, name)
    text = _decode(content, name, code_page)
    example = re.search(r"[^,;\t\r\n]{0,12}[^\x00-\x7f][^,;\t\r\n]{0,12}", text)
    notify(
        f"{name} is not UTF-8, and was read as Windows {code_page}, giving for example "
        f"{example[0] if example else ''!r}. Is that wrong? {_FIX}"
    )
    return text


def _decode(content: bytes, name: str, encoding: str) -> str:
    try:
        return content.decode(encoding)
    except LookupError:
        raise InputError(f"Unknown encoding {encoding!r}. Try utf-8, utf-16 or cp1252.") from None
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{name}, line {line}, is not valid {encoding} text. {_FIX}") from None


def _unmarked_utf16(content: bytes) -> str | None:
    head = content[:2000]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > len(head) / 4:
            return encoding
    return None


def _code_page(content: bytes, name: str) -> str:
    """Accents come one or two at a time. Longer runs of high bytes are another alphabet."""
    first = re.search(rb"[\x80-\xff]", content)
    sample = content[max(first.start() - 50, 0) if first else 0 :][:_SAMPLE]
    runs = re.findall(rb"[\x80-\xff]+", sample)
    if 2 * sum(len(run) for run in runs if len(run) > 2) < sum(map(len, runs)):
        return "cp1252"
    from charset_normalizer import from_bytes

    cells = dict.fromkeys(cell for cell in re.split(rb"[,;\t\r\n]", sample) if not cell.isascii())
    if (best := from_bytes(b" ".join(cells), cp_isolation=_NON_LATIN).best()) is None:
        raise InputError(f"Cannot tell which encoding {name} is in. {_FIX}")
    # Short Chinese text passes for Thai or Korean, but its bytes pair up into common characters.
    pairs = re.findall(rb"[\x80-\xff].?", sample, re.DOTALL)
    common = sum(bool(re.fullmatch(rb"[\xa1-\xd7][\xa1-\xfe]", pair)) for pair in pairs)
    odd_korean = best.encoding == "cp949" and re.search("[\u4e00-\u9fff]", str(best))
    if common > 0.9 * len(pairs) and (best.encoding not in _WIDE or odd_korean):
        example = max(cells, key=len)
        choices = " or ".join(
            f"--encoding {page} ({example.decode(page, errors='replace')[:20]})"
            for page in dict.fromkeys(["gbk", "cp949", best.encoding])
        )
        raise InputError(f"Cannot tell which encoding {name} is in. Pass {choices}.")
    return best.encoding

"""From a text file's bytes to its text."""

import codecs
import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from ..errors import InputError, Notice, notify
from ..findings import Fix

# UTF-32's little-endian mark begins with UTF-16's, so it goes first.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Windows' code pages for Japanese, simplified Chinese, Korean and traditional Chinese.
_TWO_BYTE_CODE_PAGES = ["cp932", "gbk", "cp949", "cp950"]
# Those for Cyrillic, Greek, Hebrew, Arabic and Thai, and then the four above.
_NON_LATIN_CODE_PAGES = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", *_TWO_BYTE_CODE_PAGES]

_UTF16_SAMPLE_BYTES = 2000
# A code page is told from a sample that starts just before the first byte that is not ASCII.
_SAMPLE_BYTES = 2**20
_SAMPLE_LEAD_BYTES = 50
_LONGEST_RUN_OF_ACCENTS = 2
# GBK's punctuation and commonest characters, and the share of them that makes text look Chinese.
_COMMON_CHINESE = re.compile(rb"[\xa1-\xd7][\xa1-\xfe]")
_CHINESE_SHARE = 0.9
_CHINESE_CHARACTER = re.compile("[\u4e00-\u9fff]")

# A character that is not ASCII, with a little of its cell on each side.
_NON_ASCII_EXCERPT = re.compile(r"[^,;\t\r\n]{0,12}[^\x00-\x7f][^,;\t\r\n]{0,12}")
_LONGEST_EXAMPLE = 20
_can_name_encoding: ContextVar[bool] = ContextVar("can_name_encoding", default=True)


@contextmanager
def no_encoding_setting() -> Iterator[None]:
    """Suggest no `encoding` within the block, which reads a file that it does not apply to."""
    token = _can_name_encoding.set(False)
    try:
        yield
    finally:
        _can_name_encoding.reset(token)


def decode(content: bytes, name: str, encoding: str | None) -> str:
    """Turn a file's bytes into text.

    A byte-order mark decides, then `encoding`, then the look of UTF-16, and then UTF-8. Failing
    those, a Windows code page is chosen, and a notice says so. One `encoding` serves all of a
    programme's files, so it gives way in a file that is plainly UTF-8.

    Args:
        content: the file's bytes.
        name: what messages call the file.
        encoding: the encoding that the user named, if any.

    Returns:
        The text, without a byte-order mark.

    Raises:
        InputError: if the encoding is unknown or cannot be told, or a byte is not valid in it.
    """
    if encoding and _is_plainly_utf8(content, encoding):
        encoding = None
    known_encoding = _marked_encoding(content) or encoding or _unmarked_utf16(content)
    if known_encoding:
        return _decode_as(content, name, known_encoding)
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        pass
    if _is_mostly_utf8(content):
        return _decode_as(content, name, "utf-8")  # This fails, and names the stray byte's line.

    code_page = _find_code_page(content, name)
    text = _decode_as(content, name, code_page)
    excerpt = _NON_ASCII_EXCERPT.search(text)
    example = excerpt[0] if excerpt else ""
    message = (
        f"{name} is not UTF-8, and was read as Windows {code_page}, giving for example "
        f"{example!r}. Is that wrong? {_advice()}"
    )
    notify(Notice(message, file=name, fixes=_fixes()))
    return text


def _fixes() -> list[Fix]:
    return [Fix("encoding")] if _can_name_encoding.get() else []


def _advice() -> str:
    if not _can_name_encoding.get():
        return "Save it again as UTF-8."
    return f"Save it as CSV UTF-8 or xlsx, or name its encoding with {Fix('encoding')}."


def _decode_as(content: bytes, name: str, encoding: str) -> str:
    try:
        return content.decode(encoding)
    except LookupError:
        message = f"Unknown encoding {encoding!r}. Try utf-8, utf-16 or cp1252."
        raise InputError(message, file=name) from None
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        message = f"{name}, line {line}, is not valid {encoding} text. {_advice()}"
        raise InputError(message, file=name, row=line, fixes=_fixes()) from None


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding
    return None


def _unmarked_utf16(content: bytes) -> str | None:
    """Recognise UTF-16 by the zero that fills every second byte of ASCII text."""
    head = content[:_UTF16_SAMPLE_BYTES]
    half_the_characters = len(head) / 4
    if head[1::2].count(0) > half_the_characters:
        return "utf-16-le"
    if head[::2].count(0) > half_the_characters:
        return "utf-16-be"
    return None


def _is_plainly_utf8(content: bytes, encoding: str) -> bool:
    """Tell whether text beyond ASCII is valid UTF-8, as text in `encoding` would hardly be."""
    if content.isascii():
        return False
    try:
        text = content.decode("utf-8")
        has_a_byte_each = len(content.decode(encoding, errors="replace")) == len(content)
    except (UnicodeDecodeError, LookupError):
        return False
    # A character of a two-byte code page can pass for one of two bytes in UTF-8.
    return has_a_byte_each or len(max(text).encode()) > 2


def _is_mostly_utf8(content: bytes) -> bool:
    """Tell whether at least half of the characters beyond ASCII are valid UTF-8."""
    text = content.decode("utf-8", errors="replace")
    n_broken = text.count("\ufffd")
    n_ascii = len(text.encode("ascii", "ignore"))
    n_valid = len(text) - n_ascii - n_broken
    return n_valid >= n_broken


def _find_code_page(content: bytes, name: str) -> str:
    """Choose the Windows code page of text that is not Unicode, or refuse to guess."""
    sample = _sample(content)
    if _looks_western(sample):
        return "cp1252"

    from charset_normalizer import from_bytes

    cells = [cell for cell in re.split(rb"[,;\t\r\n]", sample) if not cell.isascii()]
    distinct_cells = list(dict.fromkeys(cells))
    guess = from_bytes(b" ".join(distinct_cells), cp_isolation=_NON_LATIN_CODE_PAGES).best()
    if guess is None:
        raise _unknown_code_page_error(name)

    # Short Chinese text passes for Thai or Korean, but its bytes pair up into common characters.
    if guess.encoding == "cp949":
        could_be_chinese = _CHINESE_CHARACTER.search(str(guess)) is not None
    else:
        could_be_chinese = guess.encoding not in _TWO_BYTE_CODE_PAGES
    if could_be_chinese and _looks_chinese(sample):
        longest_cell = max(distinct_cells, key=len)
        raise _unclear_code_page_error(name, ["gbk", "cp949", guess.encoding], longest_cell)
    return guess.encoding


def _sample(content: bytes) -> bytes:
    first_high_byte = re.search(rb"[\x80-\xff]", content)
    start = 0
    if first_high_byte:
        start = max(first_high_byte.start() - _SAMPLE_LEAD_BYTES, 0)
    return content[start : start + _SAMPLE_BYTES]


def _looks_western(sample: bytes) -> bool:
    """Accents come one or two at a time. Longer runs of high bytes are another alphabet."""
    run_lengths = [len(run) for run in re.findall(rb"[\x80-\xff]+", sample)]
    in_long_runs = sum(length for length in run_lengths if length > _LONGEST_RUN_OF_ACCENTS)
    return 2 * in_long_runs < sum(run_lengths)


def _looks_chinese(sample: bytes) -> bool:
    pairs = re.findall(rb"[\x80-\xff].?", sample, re.DOTALL)
    common = [pair for pair in pairs if _COMMON_CHINESE.fullmatch(pair)]
    return len(common) > _CHINESE_SHARE * len(pairs)


def _unknown_code_page_error(name: str) -> InputError:
    message = f"Cannot tell which encoding {name} is in. {_advice()}"
    return InputError(message, file=name, fixes=_fixes())


def _unclear_code_page_error(name: str, code_pages: list[str], cell: bytes) -> InputError:
    """Word the error that shows one cell in each code page, for the user to choose."""
    if not _can_name_encoding.get():
        return _unknown_code_page_error(name)
    fixes = []
    choices = []
    for code_page in dict.fromkeys(code_pages):
        fix = Fix("encoding", [code_page])
        example = cell.decode(code_page, errors="replace")[:_LONGEST_EXAMPLE]
        fixes.append(fix)
        choices.append(f"{fix} ({example})")
    message = f"Cannot tell which encoding {name} is in. Use {' or '.join(choices)}."
    return InputError(message, file=name, fixes=fixes)

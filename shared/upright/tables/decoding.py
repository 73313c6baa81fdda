"""Bytes to text, as editors and spreadsheets save it."""

import codecs
import re

# UTF-32's marks begin with UTF-16's, so they come first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_OTHER_CODE_PAGES = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "cp949", "gb18030", "big5"]
_SAMPLE_BYTES = 1 << 16
_NON_ASCII_RUN = re.compile(rb"[\x80-\xff]+")
_BINARY = re.compile(r"[\x00-\x08\x0e-\x19]")


def detect_encoding(content: bytes) -> str:
    """The codec of a file, or of its beginning."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    even, odd = content[0:200:2], content[1:200:2]
    if odd.count(0) > len(odd) / 2 and not even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 and odd and not odd.count(0):
        return "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(content)
    except UnicodeDecodeError:
        return _code_page(content)
    return "utf-8"


def is_guess(encoding: str) -> bool:
    """Whether nothing in the file proves this encoding, so that letters beyond ASCII may be wrong."""
    return not encoding.startswith("utf")


def decode_text(content: bytes) -> str:
    """Decode a file's bytes. Never fails: a byte that fits no character becomes U+FFFD."""
    encoding = detect_encoding(content)
    if encoding == "cp1252":
        # A file that two editors have saved holds both UTF-8 and Windows letters.
        return content.decode("utf-8", "upright-cp1252")
    return content.decode(encoding, "replace").lstrip("\ufeff")


def looks_binary(text: str) -> bool:
    """Return whether the content is no text.

    Zeros at the end do not count: a power cut leaves them in text files.
    """
    sample = text[:4096].rstrip("\0")
    return len(_BINARY.findall(sample)) > len(sample) / 50 or (bool(text) and not sample)


def _code_page(content: bytes) -> str:
    runs = _NON_ASCII_RUN.findall(content)
    # Western text has its accents one or two at a time. Other scripts fill whole words.
    if sum(len(run) for run in runs if len(run) > 2) <= sum(map(len, runs)) / 2:
        return "cp1252"
    from charset_normalizer import from_bytes

    lines = b"\n".join(line for line in content.splitlines() if not line.isascii())
    best = from_bytes(lines[:_SAMPLE_BYTES], cp_isolation=_OTHER_CODE_PAGES).best()
    return best.encoding if best else "cp1252"


def _as_cp1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("upright-cp1252", _as_cp1252)

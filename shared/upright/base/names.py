"""Users' text as file names and store keys."""

import hashlib
import re
import unicodedata

MAX_NAME_BYTES = 150  # Leaves room for suffixes within the usual limit of 255.

# Shared drives are often Windows shares, so their rules apply everywhere.
_UNSAFE = re.compile(r'[\x00-\x1f\x7f<>:"/\\|?*\ud800-\udfff]|^[.~ ]|[. ]$')
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.IGNORECASE)


def is_safe_name(name: str) -> bool:
    """Whether `name` can be one folder or file name, unchanged, on any drive."""
    return (
        bool(name)
        and not _UNSAFE.search(name)
        and not _WINDOWS_DEVICE.match(name)
        and len(name.encode()) <= MAX_NAME_BYTES
    )


def safe_name(text: str) -> str:
    """`text` itself where it is safe. Otherwise a likeness with a digest, so that two texts never collide."""
    if is_safe_name(text):
        return text
    digest = hashlib.sha256(text.encode(errors="surrogatepass")).hexdigest()[:8]
    likeness = _UNSAFE.sub("_", text).replace(".", "_").encode()[: MAX_NAME_BYTES - 9]
    return f"{likeness.decode(errors='ignore')}-{digest}"


def name_key(name: str) -> str:
    """Return a key that is equal for names which a case-blind drive takes for the same file."""
    return unicodedata.normalize("NFC", name).casefold()


def mac_digits(mac: str) -> str:
    """Return a sensor's address as it stands in keys and file names."""
    return mac.replace(":", "").upper()

"""Folders that are built once and kept outside the checkout, each named by what it was built from."""

import fcntl
import hashlib
import os
import shutil
from collections.abc import Callable, Iterable
from pathlib import Path

from rehearsal.host import say

CACHE = Path(os.environ.get("UPRIGHT_REHEARSAL_CACHE", "/var/cache/upright-rehearsal"))


def digest(parts: Iterable[str | Path]) -> str:
    """Return a short digest of texts, and of the contents of files."""
    whole = hashlib.sha256()
    for part in parts:
        whole.update(hashlib.sha256(part.read_bytes() if isinstance(part, Path) else part.encode()).digest())
    return whole.hexdigest()[:12]


def cached(name: str, made_from: Iterable[str | Path], build: Callable[[Path], None]) -> Path:
    """Return the folder that `build` fills. A new one replaces those of the same name."""
    folder = CACHE / f"{name}.{digest(made_from)}"
    CACHE.mkdir(parents=True, exist_ok=True)
    with (CACHE / f"{name}-lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not folder.exists():
            say(f"building {folder}")
            draft = CACHE / f"{name}-draft"
            shutil.rmtree(draft, ignore_errors=True)
            draft.mkdir()
            build(draft)
            for outdated in CACHE.glob(f"{name}.*"):
                shutil.rmtree(outdated)
            draft.rename(folder)
    return folder

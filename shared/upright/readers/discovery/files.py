"""Sorting files into recordings, manifests, errors and what is left out."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path

from upright.base.limits import LimitError
from upright.errors import InputError, UprightError, describe
from upright.readers.discovery.folders import LeftOut, list_folder
from upright.readers.discovery.identify import recognise
from upright.readers.discovery.manifest import is_manifest
from upright.readers.formats.base import Found, stem_of
from upright.readers.formats.metaprocessor import loose_files, member_role
from upright.readers.formats.table.headers import NotMotionError
from upright.readers.ids import name_other_ids
from upright.tables.decoding import decode_text, looks_binary

_ROW_OF_NUMBERS = re.compile(r"(?m)^[^\d\n]{0,20}(\d[\d.:eE+-]*[ \t,;|\"]+-?){2}\d")
_SAMPLE_KEY = re.compile(r'(?i)"(acc|gyr|[ag]?[xyz]")')


@dataclass
class FileSearch:
    found: dict[Path, Found] = field(default_factory=dict)  # By real path, so that none is read twice.
    refused: dict[Path, InputError] = field(default_factory=dict)
    passed_over: dict[Path, LeftOut] = field(default_factory=dict)
    manifests: list[Path] = field(default_factory=list)
    errors: list[UprightError] = field(default_factory=list)

    def add(self, path: Path) -> None:
        try:
            if not path.is_dir():
                self._add_file(_bundle_of(path), named=True)
                return
            listing = list(list_folder(path, lambda error: self.errors.append(InputError(describe(error)))))
        except OSError as error:
            self.errors.append(InputError(describe(error)))
            return
        self.passed_over |= {each.path.resolve(): each for each in listing if isinstance(each, LeftOut)}
        if not [file for file in listing if isinstance(file, Path) and self._add_file(file, named=False)]:
            self.errors.append(InputError(f"{path} holds no recordings. Check the folder."))

    def forget(self, paths: Iterable[Path]) -> None:
        listed = {path.resolve() for path in paths}
        for known in (self.found, self.refused, self.passed_over):
            for path in [path for path in known if listed & {path, *path.parents}]:
                del known[path]

    def unusable(self, used: Iterable[Path]) -> list[InputError]:
        """Return the errors of the files that could not be used.

        Other sensors' files count as faults only where no recording of the same id lies beside them.
        """
        stems = defaultdict(list)
        for file in used:
            stems[file.resolve().parent].append(stem_of(file))
        errors = []
        for path, error in self.refused.items():
            others = (name_other_ids(stem_of(path), stem, strictly=False) for stem in stems[path.parent])
            if isinstance(error, NotMotionError) and not all(others):
                self.passed_over[path] = LeftOut(path, "It is another sensor's file, beside a recording.")
            else:
                errors.append(error)
        return errors

    def left_out(self, used: Iterable[Path], errors: list[UprightError]) -> list[LeftOut]:
        """Return all that is neither used nor named in an error."""
        taken, said = {file.resolve() for file in used}, "\n".join(map(str, errors))
        spare = [
            LeftOut(
                each.files[0], "It has gravity removed." if each.lacks_gravity else "It is a copy of another."
            )
            for path, each in self.found.items()
            if path not in taken and str(each.files[0]) not in said
        ]
        return [*(each for path, each in self.passed_over.items() if path not in taken), *spare]

    def _add_file(self, path: Path, *, named: bool) -> bool:
        try:
            found = _recognised(path)
        except InputError as error:
            if not isinstance(error, LimitError) and is_manifest(path):
                self.manifests.append(path.resolve())
            elif not named and (note := _as_note(path)):
                self.passed_over[path.resolve()] = note
                return False
            else:
                self.refused[path.resolve()] = error
        else:
            self.found.setdefault(found.files[0].resolve(), found)
            if path not in found.files:
                self.passed_over[path.resolve()] = LeftOut(
                    path, "It is another file of an export that is read."
                )
        return True


def _recognised(path: Path) -> Found:
    if not path.exists() and (nearest := _nearest_name(path)):
        raise InputError(f"{path}: No such file or directory. The nearest name there is {nearest}.")
    try:
        return recognise(path)
    except InputError:
        raise
    except Exception as error:  # Not even a fault of our own may stop the other files.
        raise InputError(f"{path}: {describe(error)}") from error


def _nearest_name(path: Path) -> str | None:
    names = {each.name.casefold(): each.name for each in path.parent.glob("*")}
    return next((names[key] for key in get_close_matches(path.name.casefold(), names, 1, 0.7)), None)


def _as_note(path: Path) -> LeftOut | None:
    """Return text or JSON as a note, unless it may be a recording that cannot be read."""
    suffix = path.suffix.lower()
    if suffix not in (".txt", ".json") or re.search(r"(?i)acc|gyr", path.name) or member_role(path.name):
        return None
    try:
        with path.open("rb") as file:
            text = decode_text(file.read(1 << 15))
    except OSError:
        return None
    if suffix == ".json":
        if re.search(r'"format":\s*"upright', text):
            return LeftOut(path, "It is one of Upright's own records, and holds no samples.")
        has_samples = len(_SAMPLE_KEY.findall(text)) > 20
        return None if has_samples else LeftOut(path, "It is JSON with no samples.", harmless=False)
    is_data = looks_binary(text) or len(_ROW_OF_NUMBERS.findall(text)) > max(5, text.count("\n") / 2)
    return None if is_data else LeftOut(path, "It is text with no samples.")


def _bundle_of(path: Path) -> Path:
    """Return the metadata file that a CSV belongs to, or else the path itself.

    A CSV of an unpacked MetaProcessor zip stands for the whole, as only the metadata can date it.
    """
    if (own := member_role(path.name)) and own[1] != "metadata" and path.is_file():
        for other in sorted(path.parent.glob("*.[jJ][sS][oO][nN]")):
            if member_role(other.name) == (own[0], "metadata") and path in loose_files(other):
                return other
    return path

"""Putting a study's files in place, and keeping them current."""

import hashlib
import shutil
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path, PurePosixPath

from upright.base.documents import Document, decode_document, encode_document
from upright.base.durable import sha256_of, write_durably
from upright.base.names import name_key
from upright.base.pages import render_page
from upright.drive import DAILY_TABLE
from upright.errors import InputError, UprightError, describe
from upright.study.analyse import StudyResults, analyse
from upright.study.assemble import assemble, input_files
from upright.study.plan import Plan, load_plan
from upright.study.study import Study
from upright.version import __version__
from upright_worker.reports.study import files
from upright_worker.reports.study.choices import sources_of
from upright_worker.reports.study.report import write_study

_DRAFT = ".study-draft"


class Contents(Document, frozen=True, kw_only=True):
    """The files that are ours to replace and remove, and a digest of what they were made from."""

    format: str = "upright-study-contents"
    format_version: int = 1
    files: tuple[str, ...] = ()
    made_from: str = ""


def publish_study(
    daily: Path,
    plan: Plan,
    out: Path,
    made_from: str = "",
    is_withdrawn: Callable[[str], bool] | None = None,
    *,
    study_file: Path | None = None,
    daily_table: Path | None = None,
) -> tuple[Study, StudyResults]:
    inputs = input_files(daily, plan, daily_table)
    sources = sources_of(study_file, inputs, is_withdrawn)
    study = assemble(daily, plan, is_withdrawn, daily_table)
    results = analyse(study)
    _replace_contents(out, lambda draft: write_study(study, results, sources, draft), made_from, inputs)
    return study, results


def refresh_study(
    study_file: Path,
    results: Path,
    out: Path,
    is_withdrawn: Callable[[str], bool] | None = None,
    daily: Path | None = None,
) -> bool:
    """Bring `out` up to date with a results folder, and say whether anything had changed.

    `daily` is read in place of the folder's own.
    When that fails, a notice replaces the report before the error is raised: the old pages
    could show someone who has since withdrawn.
    """
    try:
        plan = load_plan(study_file)
        if not (table := daily or results / DAILY_TABLE).exists():
            return post_notice(out, "There are no results yet.")
        inputs = (study_file, *input_files(results, plan, table))
        digests = [f"{DAILY_TABLE if path == table else path} {sha256_of(path)}" for path in inputs]
        made_from = _digest(__version__, *digests)
        if _is_current(out, made_from):
            return False
        publish_study(results, plan, out, made_from, is_withdrawn, study_file=study_file, daily_table=table)
    except Exception as error:
        with suppress(OSError, UprightError):
            post_notice(out, f"The report could not be brought up to date. {describe(error)}")
        if isinstance(error, OSError):
            raise InputError(describe(error)) from error
        raise
    return True


def post_notice(out: Path, text: str) -> bool:
    """Replace all of a study's files by one page with `text`, and say whether that changed anything."""
    if _is_current(out, _digest(text)):
        return False
    page = render_page(__package__, "notice.html", text=text)
    _replace_contents(
        out, lambda draft: (draft / files.REPORT).write_text(page, encoding="utf-8"), _digest(text), []
    )
    return True


def _digest(*texts: str) -> str:
    return hashlib.sha256("\n".join(texts).encode(errors="replace")).hexdigest()


def _is_current(out: Path, made_from: str) -> bool:
    return _contents(out).made_from == made_from and (out / files.REPORT).exists()


def _contents(out: Path) -> Contents:
    path = out / files.CONTENTS
    contents = decode_document(path.read_bytes(), Contents, str(path)) if path.exists() else Contents()
    if any(PurePosixPath(name).is_absolute() or ".." in PurePosixPath(name).parts for name in contents.files):
        raise InputError(f"{path} names a file outside its folder. Empty the folder, or choose another.")
    return contents


def _replace_contents(
    out: Path, write: Callable[[Path], object], made_from: str, inputs: Sequence[Path]
) -> None:
    """Put the new files in place. Only files that an earlier run wrote are replaced or removed."""
    earlier, draft = set(_contents(out).files), out / _DRAFT
    shutil.rmtree(draft, ignore_errors=True)
    draft.mkdir(parents=True)
    try:
        write(draft)
        names = {path.relative_to(draft).as_posix() for path in draft.rglob("*") if path.is_file()}
        _refuse_to_overwrite(out, names, earlier, inputs)
        # Listed before they move, so that the next run can remove what an interrupted one leaves.
        write_durably(out / files.CONTENTS, encode_document(Contents(files=tuple(sorted(earlier | names)))))
        for name in earlier - names:
            (out / name).unlink(missing_ok=True)
        for name in sorted(names, key=lambda name: name == files.REPORT):
            (out / name).parent.mkdir(parents=True, exist_ok=True)
            (draft / name).replace(out / name)
        contents = Contents(files=tuple(sorted(names)), made_from=made_from)
        write_durably(out / files.CONTENTS, encode_document(contents))
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _refuse_to_overwrite(out: Path, names: set[str], earlier: set[str], inputs: Sequence[Path]) -> None:
    sources, ours = {path.resolve() for path in inputs}, set(map(name_key, earlier))
    for name in sorted(names | earlier):
        if (path := out / name).resolve() in sources:
            raise InputError(
                f"{path} is an input, and would be overwritten. Move it, or choose another --out."
            )
        if name_key(name) not in ours and path.exists():
            raise InputError(f"{path} was not written by `upright study`. Move it, or choose another --out.")

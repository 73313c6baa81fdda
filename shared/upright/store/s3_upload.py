"""Creating one S3 object from a file, in little memory, with as many safeguards as the store accepts."""

import base64
import hashlib
import io
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from botocore.exceptions import BotoCoreError, ClientError

from upright.store.content import Content, Progress, changed_while_read
from upright.store.s3_errors import is_unsupported, status_of

PART_BYTES = 16 * 2**20  # What a dropped connection costs at most.
MAX_PARTS = 10_000

# The best first. Every store checks Content-MD5, which is always sent.
_SAFEGUARDS = (("ChecksumSHA256", "IfNoneMatch"), ("IfNoneMatch",), ("ChecksumSHA256",), ())


@dataclass(frozen=True)
class UploadPart:
    start: int
    stop: int
    md5: bytes


def split(content: Content, progress: Progress) -> list[UploadPart]:
    """Parts of one size but for the last, as R2 demands."""
    step = max(PART_BYTES, -(-content.size // MAX_PARTS))
    parts, whole = [], hashlib.sha256()
    for start in range(0, content.size or 1, step):
        stop, md5 = min(start + step, content.size), hashlib.md5(usedforsecurity=False)
        for chunk in content.chunks(start, stop):
            md5.update(chunk)
            whole.update(chunk)
        parts.append(UploadPart(start, stop, md5.digest()))
        progress("sending", 0, content.size)
    if whole.hexdigest() != content.sha256:
        raise changed_while_read(content.name)
    return parts


def usual_etag(parts: Sequence[UploadPart]) -> str:
    """What most stores derive from these bytes. A match proves them equal; a mismatch proves nothing."""
    if len(parts) == 1:
        return parts[0].md5.hex()
    return (
        f"{hashlib.md5(b''.join(part.md5 for part in parts), usedforsecurity=False).hexdigest()}-{len(parts)}"
    )


def base64_text(digest: bytes) -> str:
    return base64.b64encode(digest).decode()


class _Interrupted(BaseException):
    """Carries a local failure past botocore, which would retry it as a network fault."""


class _Body(io.RawIOBase):
    """One part as a file that botocore can rewind for a retry."""

    def __init__(self, content: Content, part: UploadPart, progress: Progress) -> None:
        self._content, self._part, self._progress = content, part, progress
        self._position = 0
        self.is_on_the_wire = False  # botocore also reads it through once, to sign it.

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._part.stop - self._part.start)[whence]
        return self._position

    def read(self, size: int = -1) -> bytes:
        start = self._part.start + self._position
        stop = self._part.stop if size < 0 else min(start + size, self._part.stop)
        try:
            chunk = b"".join(self._content.chunks(start, stop))
            if self.is_on_the_wire:
                self._progress("sending", stop, self._content.size)
        except Exception as error:
            raise _Interrupted from error
        self._position += len(chunk)
        return chunk


def _on_the_wire(state: bool) -> Callable[..., None]:
    def mark(request: Any, **_: object) -> None:
        if isinstance(request.body, _Body):
            request.body.is_on_the_wire = state

    return mark


class Uploader:
    def __init__(self, client: Any, bucket: str) -> None:
        self._client, self._bucket = client, bucket
        client.meta.events.register("before-sign.s3", _on_the_wire(False))
        client.meta.events.register("before-send.s3", _on_the_wire(True))

    def create(self, name: str, content: Content, progress: Progress, exists: Callable[[], bool]) -> bool:
        """Whether the object was written. False where the key turned out to be taken."""
        parts = split(content, progress)
        try:
            if len(parts) > 1:
                return self._in_parts(name, content, parts, progress, exists)
            self._whole(name, content, parts[0], progress)
            return True
        except _Interrupted as interruption:
            raise (interruption.__cause__ or interruption) from None
        except ClientError as error:
            # A retry can also meet the work of its own first attempt, as 412 or as an upload that is gone.
            if status_of(error) == 412 or (status_of(error) in (404, 409) and exists()):
                return False
            raise

    def _whole(self, name: str, content: Content, part: UploadPart, progress: Progress) -> None:
        def put(**safeguards: str) -> None:
            self._client.put_object(
                Bucket=self._bucket,
                Key=name,
                Body=_Body(content, part, progress),
                ContentMD5=base64_text(part.md5),
                **safeguards,
            )

        _safeguarded(put, ChecksumSHA256=base64_text(bytes.fromhex(content.sha256)), IfNoneMatch="*")

    def _in_parts(
        self,
        name: str,
        content: Content,
        parts: list[UploadPart],
        progress: Progress,
        exists: Callable[[], bool],
    ) -> bool:
        upload = {"Bucket": self._bucket, "Key": name}
        upload["UploadId"] = self._client.create_multipart_upload(**upload)["UploadId"]
        completed = False
        try:
            sent = []
            for number, part in enumerate(parts, 1):
                body, md5 = _Body(content, part, progress), base64_text(part.md5)
                answer = self._client.upload_part(**upload, PartNumber=number, Body=body, ContentMD5=md5)
                sent.append({"PartNumber": number, "ETag": answer["ETag"]})
            if not exists():
                complete = self._client.complete_multipart_upload
                _safeguarded(complete, {**upload, "MultipartUpload": {"Parts": sent}}, IfNoneMatch="*")
                completed = True
        finally:
            if not completed:
                with suppress(BotoCoreError, ClientError):  # The lifecycle rule clears what this cannot.
                    self._client.abort_multipart_upload(**upload)
        return completed


def _safeguarded(call: Callable[..., object], request: dict[str, Any] | None = None, **offered: str) -> None:
    choices = [names for names in _SAFEGUARDS if set(names) <= offered.keys()]
    for names in choices:
        try:
            call(**(request or {}), **{name: offered[name] for name in names})
            return
        except ClientError as error:
            if not names or not is_unsupported(error):
                raise

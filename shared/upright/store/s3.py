"""S3 and its compatibles, through boto3."""

import hashlib
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from typing import Any

import boto3
from botocore.config import Config
from botocore.exceptions import ClientError

from upright.base.times import to_epoch_ms
from upright.settings.store import StoreSettings
from upright.store.base import Entry, Reading, Store, Version
from upright.store.content import CHUNK_BYTES, Content, Progress, no_progress
from upright.store.errors import KeyTaken, ReadDenied, StoreRefused
from upright.store.s3_errors import code_of, is_unsupported, not_s3, sorted_errors
from upright.store.s3_upload import Uploader, base64_text, split, usual_etag

CONNECT_TIMEOUT_S = 10


class S3Store(Store):
    def __init__(self, url: str, settings: StoreSettings) -> None:
        self.url = url
        self._bucket, _, prefix = url.removeprefix("s3://").partition("/")
        self._prefix = f"{prefix}/" if prefix else ""
        with sorted_errors(url):
            self._client = _client(settings)
        self._uploader = Uploader(self._client, self._bucket)

    def list(self, prefix: str = "") -> Sequence[Entry]:
        with sorted_errors(self.url):
            items = [
                item for page in self._pages("list_objects_v2", prefix) for item in page.get("Contents", ())
            ]
        return sorted((self._entry(item) for item in items if _is_file(item)), key=lambda entry: entry.key)

    def stat(self, key: str) -> Entry | None:
        # A listing, unlike HEAD, needs no right to read the object, and says why it failed.
        with sorted_errors(self.url):
            page = next(self._pages("list_objects_v2", key, MaxKeys=1))
        return next((e for e in map(self._entry, page.get("Contents", ())) if e.key == key), None)

    def versions(self, prefix: str = "") -> Sequence[Version]:
        with sorted_errors(self.url):
            try:
                pages = [*self._pages("list_object_versions", prefix)]
            except ClientError as error:
                if not is_unsupported(error):
                    raise
                return super().versions(prefix)
        versions = [
            Version(self._entry(item), _version_id(item), item["IsLatest"], kind == "DeleteMarkers")
            for page in pages
            for kind in ("Versions", "DeleteMarkers")
            for item in page.get(kind, ())
            if _is_file(item)
        ]
        return sorted(versions, key=lambda v: (v.entry.key, v.is_latest, v.entry.modified_ms))

    def remove(self, key: str) -> None:
        with sorted_errors(self.address(key)):
            self._client.delete_object(Bucket=self._bucket, Key=self._prefix + key)

    @contextmanager
    def _read(self, key: str) -> Iterator[Reading]:
        with sorted_errors(self.address(key)):
            try:
                answer = self._client.get_object(Bucket=self._bucket, Key=self._prefix + key)
            except ClientError as error:
                if code_of(error) == "NoSuchKey":
                    raise self.missing(key) from None
                if code_of(error) == "AccessDenied":
                    raise ReadDenied(
                        f"These keys may not read {self.address(key)}. Use keys whose policy allows it."
                    ) from None
                raise
            with closing(answer["Body"]) as body:
                # A gateway that streams the body may not state its length.
                size = answer["ContentLength"] if "ContentLength" in answer else self._existing(key).size
                yield size, body.iter_chunks(CHUNK_BYTES)

    def _create(self, key: str, content: Content, progress: Progress) -> bool:
        with sorted_errors(self.address(key)):
            return self._uploader.create(self._prefix + key, content, progress, lambda: bool(self.stat(key)))

    def _holds(self, key: str, content: Content, progress: Progress) -> bool:
        try:
            return super()._holds(key, content, progress)
        except ReadDenied:
            entry = self._existing(key)
        if entry.size != content.size:
            return False
        if self._token_proves(entry, content):
            return True
        raise KeyTaken(
            f"{self.address(key)} cannot be shown to hold these bytes: its ETag differs, and these keys "
            "may not read it. Keep your copy. If the bucket uses KMS, let these keys read archives."
        )

    def _token_proves(self, entry: Entry, content: Content) -> bool:
        return entry.token == usual_etag(split(content, no_progress))

    def _replace(self, key: str, content: bytes) -> None:
        md5 = base64_text(hashlib.md5(content, usedforsecurity=False).digest())
        with sorted_errors(self.address(key)):
            self._client.put_object(Bucket=self._bucket, Key=self._prefix + key, Body=content, ContentMD5=md5)

    def _existing(self, key: str) -> Entry:
        if (entry := self.stat(key)) is None:
            raise self.missing(key)
        return entry

    def _pages(self, operation: str, prefix: str, **options: object) -> Iterator[dict[str, Any]]:
        paginator = self._client.get_paginator(operation)
        for page in paginator.paginate(Bucket=self._bucket, Prefix=self._prefix + prefix, **options):
            if (
                "Name" not in page and "IsTruncated" not in page
            ):  # A web page must not pass for an empty bucket.
                raise not_s3(self.url)
            yield page

    def _entry(self, item: dict[str, Any]) -> Entry:
        key, etag = item["Key"].removeprefix(self._prefix), item.get("ETag", "").strip('"')
        return Entry(key, item.get("Size", 0), to_epoch_ms(item["LastModified"]), etag)


def _is_file(item: dict[str, Any]) -> bool:
    return not item["Key"].endswith("/")  # Web consoles make an empty object for each "folder".


def _version_id(item: dict[str, Any]) -> str | None:
    return None if item.get("VersionId") == "null" else item.get("VersionId")


def _client(settings: StoreSettings) -> Any:
    config = Config(
        connect_timeout=CONNECT_TIMEOUT_S,
        read_timeout=settings.timeout_s,
        retries={"mode": "standard", "total_max_attempts": settings.attempts},
        # boto3's own checksums break many compatible stores. Ours are still sent.
        request_checksum_calculation="when_required",
        response_checksum_validation="when_required",
        tcp_keepalive=True,
    )
    try:
        return boto3.Session().client(
            "s3",
            endpoint_url=settings.endpoint_url,
            region_name=settings.region,
            aws_access_key_id=settings.access_key,
            aws_secret_access_key=settings.secret_key,
            config=config,
        )
    except ValueError as error:
        raise StoreRefused(
            "The store's endpoint or region cannot be used. Check store.endpoint_url and store.region, "
            "or the AWS_* variables."
        ) from error

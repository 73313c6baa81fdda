"""The `[store]` table."""

import re
from typing import Annotated

from msgspec import Meta

from upright.settings.section import Secret, Section, about

S3_URL = re.compile(r"s3://([\w.-]{1,255})(?:/(.*))?", re.IGNORECASE)
# Also a mistyped URL, which must not pass for a folder's name.
_ANY_URL = re.compile(r"[a-z][a-z0-9+.-]*:[/\\]|s3(:|//)|arn:|\\\\", re.IGNORECASE)


class StoreSettings(Section, frozen=True):
    """Where archives go. What is unset comes from boto3's usual AWS_* variables and files."""

    url: Annotated[
        str | None, about("s3://bucket/prefix or a folder. Unset: a folder in the state directory.")
    ] = None
    endpoint_url: Annotated[str | None, about("The server of R2, B2 or MinIO. Unset: AWS.")] = None
    region: Annotated[str | None, about('The bucket\'s region; "auto" for R2.')] = None
    access_key: Annotated[Secret | None, about("Give both keys or neither.")] = None
    secret_key: Annotated[Secret | None, about("Keep this file readable by its owner only.")] = None
    attempts: Annotated[
        int, Meta(ge=1, le=20), about("Tries for each request before it counts as an outage.")
    ] = 3
    timeout_s: Annotated[float, Meta(gt=0, le=3600), about("How long a silent connection is waited for.")] = (
        30.0
    )

    def __post_init__(self) -> None:
        url = self.url
        if url is not None and not S3_URL.fullmatch(url) and (not url or "\0" in url or _ANY_URL.match(url)):
            raise ValueError(
                "url must be s3://bucket/prefix or a folder's path on this machine. "
                "A server's address belongs in endpoint_url"
            )
        if self.endpoint_url is not None and not re.fullmatch(r"https?://[^\s@/]+(/\S*)?", self.endpoint_url):
            raise ValueError("endpoint_url must start with https:// or http://, and hold no password")
        if (self.access_key is None) != (self.secret_key is None):
            raise ValueError("give both access_key and secret_key, or neither")

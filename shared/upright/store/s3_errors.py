"""boto3's failures, sorted into those that pass and those that need a person.

A server's own message is never repeated: it can quote the request's keys.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import urllib3.exceptions
from botocore import exceptions as boto
from botocore.parsers import ResponseParserError

from upright.errors import UprightError
from upright.store.errors import ClockSkewed, StoreRefused, StoreUnavailable

_CHECK_KEYS = "Check store.access_key and store.secret_key, or the AWS_* variables."
_CHECK_REGION = "Set store.region to the bucket's region."
_ADVICE = {
    "AccessDenied": "Check the keys and their policy.",
    "InvalidAccessKeyId": _CHECK_KEYS,
    "SignatureDoesNotMatch": _CHECK_KEYS,
    "ExpiredToken": "Sign in again.",
    "NoSuchBucket": "Check the bucket's name, or create the bucket.",
    "AuthorizationHeaderMalformed": _CHECK_REGION,
    "PermanentRedirect": _CHECK_REGION,
    "InvalidObjectState": "Restore the object from cold storage first.",
    "XMinioStorageFull": "Free some space on the server.",
}
# Throttling, a race, or bytes that were damaged on the way.
_PASSING_CODES = {
    "SlowDown",
    "RequestTimeout",
    "IncompleteBody",
    "BadDigest",
    "XAmzContentSHA256Mismatch",
    "XAmzContentChecksumMismatch",
    "ConditionalRequestConflict",
    "OperationAborted",
    "NoSuchUpload",
    "InternalError",
}
_NETWORK_FAULTS = (
    boto.ConnectionError,
    boto.HTTPClientError,
    boto.IncompleteReadError,
    boto.CredentialRetrievalError,
    urllib3.exceptions.HTTPError,
)


def code_of(error: boto.ClientError) -> str:
    return str(error.response.get("Error", {}).get("Code") or status_of(error))[:60]


def status_of(error: boto.ClientError) -> int:
    return error.response.get("ResponseMetadata", {}).get("HTTPStatusCode", 0)


def is_unsupported(error: boto.ClientError) -> bool:
    """Whether the store may have refused a header that it does not know."""
    return status_of(error) == 501 or code_of(error) in (
        "NotImplemented",
        "InvalidArgument",
        "InvalidRequest",
    )


@contextmanager
def sorted_errors(address: str) -> Iterator[None]:
    try:
        yield
    except boto.ClientError as error:
        raise _answered(address, error) from None
    except boto.SSLError as error:
        raise StoreUnavailable(
            f"{address} cannot be reached securely. Check this machine's clock and the server's certificate."
        ) from error
    except _NETWORK_FAULTS as error:
        raise StoreUnavailable(
            f"{address} cannot be reached ({type(error).__name__}). Check the network and "
            "store.endpoint_url, then try again."
        ) from error
    except ResponseParserError:
        raise not_s3(address) from None
    except (boto.NoCredentialsError, boto.PartialCredentialsError) as error:
        raise StoreRefused(f"There are no complete keys for {address}. {_CHECK_KEYS}") from error
    except boto.BotoCoreError as error:
        raise StoreRefused(f"{address} cannot be used: {error}. Check the [store] settings.") from error


def not_s3(address: str) -> StoreUnavailable:
    return StoreUnavailable(
        f"The answer from {address} is not S3's. Check store.endpoint_url, and whether the network "
        "asks for a sign-in."
    )


def _answered(address: str, error: boto.ClientError) -> UprightError:
    code, status = code_of(error), status_of(error)
    if code == "RequestTimeTooSkewed":
        return ClockSkewed(
            f"{address} refuses this machine's clock, which is over 15 minutes out. Set the time."
        )
    if code in _PASSING_CODES or status in (408, 429) or (status >= 500 and status not in (501, 507)):
        return StoreUnavailable(f"{address} is busy or failing ({code}). Try again later.")
    advice = _ADVICE.get(code, "Check the [store] settings and the keys' policy.")
    return StoreRefused(f"{address} refused the request ({code}). {advice}")

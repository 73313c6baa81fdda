"""A loopback proxy in front of the test S3 server, which behaves as worse stores and networks do."""

import http.client
import threading
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, unquote, urlsplit

from botocore.auth import S3SigV4Auth
from botocore.awsrequest import AWSRequest
from botocore.credentials import Credentials

from .s3 import ACCESS_KEY, SECRET_KEY

_NOT_FORWARDED = {"authorization", "host", "expect", "x-amz-date", "x-amz-content-sha256", "connection"}
_CUT = ("cut_upload", "cut_download", "lose_answer")


@dataclass
class Request:
    operation: str  # list, get, put, delete, head, start_parts, put_part, finish_parts or abort_parts
    key: str  # Relative to the store's prefix.
    headers: dict  # In lower case.
    body: bytes = b""


@dataclass
class Fault:
    """`action` is an answer (status, code or whole body), a function of the request, or one of:

    cut_upload: the connection dies half-way through the request's body
    cut_download: it dies half-way through the answer's body
    lose_answer: the server does the work, and the client never hears
    """

    action: tuple[int, str | bytes] | str | Callable
    operation: str | None = None
    key: str = ""  # Text that the key must contain.
    header: str | None = None  # A header that the request must have.
    times: float = 1
    then_down: bool = False

    def applies_to(self, request):
        return (
            self.times > 0
            and self.operation in (None, request.operation)
            and self.key in request.key
            and (self.header is None or self.header in request.headers)
        )


class S3Proxy(ThreadingHTTPServer):
    """Use `.bucket` in place of the real one. It signs each request anew, so faults may edit them."""

    def __init__(self, bucket):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.upstream = urlsplit(bucket.endpoint_url).netloc
        self.bucket = replace(bucket, endpoint_url=f"http://127.0.0.1:{self.server_port}")
        self.down = False  # While True, every connection is dropped.
        self.requests = []
        self.faults = []
        self._lock = threading.Lock()

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.down = True
        self.shutdown()
        self.server_close()

    def inject(self, action, operation=None, **options):
        """Returns the Fault. Its `times` counts down, so a test can check that it struck."""
        self.faults.append(Fault(action, operation, **options))
        return self.faults[-1]

    def operations(self):
        return [request.operation for request in self.requests]

    def actions_for(self, request):
        with self._lock:
            self.requests.append(replace(request))
            struck = [fault for fault in self.faults if fault.applies_to(request)]
            for fault in struck:
                fault.times -= 1
                self.down |= fault.then_down
        return [fault.action for fault in struck]

    def handle_error(self, request, client_address):
        """A client that is killed in mid-request is part of many tests."""


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def serve(self):
        self.close_connection = True
        if self.server.down:
            return
        request = self._describe()
        actions = self.server.actions_for(request)
        size = int(self.headers.get("Content-Length", 0))
        request.body = self.rfile.read(size // 2 if "cut_upload" in actions else size)
        if "cut_upload" in actions or len(request.body) < size:
            return
        for action in actions:
            if isinstance(action, tuple):
                status, page = action
                if isinstance(page, str):
                    page = f"<Error><Code>{page}</Code><Message>{ACCESS_KEY}</Message></Error>".encode()
                self._answer(status, [("Content-Length", len(page))], page)
                self.close_connection = False
                return
            if action not in _CUT:
                action(request)
        status, headers, body = self._forward(request)
        if "cut_download" in actions:
            self._answer(status, headers, body[: len(body) // 2])
        elif "lose_answer" not in actions:
            self._answer(status, headers, body)
            self.close_connection = False

    do_GET = do_PUT = do_POST = do_DELETE = do_HEAD = serve

    def _describe(self):
        url = urlsplit(self.path)
        query = dict(parse_qsl(url.query, keep_blank_values=True))
        name = unquote(url.path)[1:].partition("/")[2]
        operation = self.command.lower()
        if "uploadId" in query:
            operation = {"put": "put_part", "post": "finish_parts", "delete": "abort_parts"}[operation]
        elif operation == "post" and "uploads" in query:
            operation = "start_parts"
        elif operation == "get" and not name:
            operation, name = "list", query.get("prefix", "")
        headers = {header.lower(): value for header, value in self.headers.items()}
        return Request(operation, name.removeprefix(self.server.bucket.prefix), headers)

    def _forward(self, request):
        headers = {name: value for name, value in request.headers.items() if name not in _NOT_FORWARDED}
        signed = AWSRequest(self.command, f"http://{self.server.upstream}{self.path}", headers, request.body)
        S3SigV4Auth(Credentials(ACCESS_KEY, SECRET_KEY), "s3", "us-east-1").add_auth(signed)
        with closing(http.client.HTTPConnection(self.server.upstream, timeout=120)) as upstream:
            upstream.request(self.command, self.path, request.body, dict(signed.headers))
            answer = upstream.getresponse()
            body = answer.read()
        headers = [header for header in answer.getheaders() if header[0].lower() != "transfer-encoding"]
        if answer.getheader("Content-Length") is None:
            headers.append(("Content-Length", len(body)))
        return answer.status, headers, body

    def _answer(self, status, headers, body):
        with suppress(OSError):
            self.send_response_only(status)
            for name, value in headers:
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(body)

    def log_message(self, *_):
        pass

"""One POST to an address that staff typed.

It does without `requests`, which would resolve the name again after our check, follow redirects
and obey proxy variables.
"""

import socket
import ssl
import threading
from contextlib import closing, suppress
from dataclasses import dataclass
from email.message import Message
from functools import cache
from http.client import HTTPConnection, HTTPException

import certifi
from django.conf import settings

from billing.runtime.failures import StaffMustAct, TryLater
from fulfilment.webhooks import addresses
from fulfilment.webhooks.addresses import Target

ANSWER_BYTES_KEPT = 500
MOST_ADDRESSES_TRIED = 4


@dataclass(frozen=True)
class Answer:
    status: int
    headers: Message
    text: str


def post(url: str, headers: dict[str, str], body: bytes) -> Answer:
    """Any status is returned. Raises TryLater for no answer, and StaffMustAct for an address that
    is not allowed."""
    target = addresses.parse(url)
    try:
        with _connect(target) as connected:
            return _exchange(connected, target, headers, body)
    except socket.gaierror:
        raise TryLater(f"The name {target.host} does not resolve.") from None
    except ssl.SSLCertVerificationError as error:
        raise TryLater(f"The certificate is not trusted: {error.verify_message}.") from None
    except TimeoutError:
        raise TryLater(f"No answer came in {settings.OUTBOUND_TIMEOUT_SECONDS} s.") from None
    except (OSError, HTTPException) as error:
        raise TryLater(f"The connection failed ({type(error).__name__}).") from None


def _connect(target: Target) -> socket.socket:
    """To the very address that was checked, so DNS cannot change its answer in between."""
    found = socket.getaddrinfo(target.host, target.port, type=socket.SOCK_STREAM)
    objections = {
        str(entry[4][0]): addresses.objection(str(entry[4][0]), is_tls=target.is_tls)
        for entry in found
    }
    allowed = [address for address, objection in objections.items() if not objection]
    if not allowed:
        raise StaffMustAct(next(iter(objections.values())))
    *others, last = allowed[:MOST_ADDRESSES_TRIED]
    for address in others:
        with suppress(OSError):
            return _open(address, target.port)
    return _open(last, target.port)


def _open(address: str, port: int) -> socket.socket:
    return socket.create_connection((address, port), settings.OUTBOUND_TIMEOUT_SECONDS)


def _exchange(
    connected: socket.socket, target: Target, headers: dict[str, str], body: bytes
) -> Answer:
    timed_out = threading.Event()

    def hang_up() -> None:
        timed_out.set()
        with suppress(OSError):
            connected.shutdown(socket.SHUT_RDWR)

    # A socket's own timeout starts again with each byte, so a trickle would hold the thread.
    deadline = threading.Timer(settings.OUTBOUND_TIMEOUT_SECONDS, hang_up)
    deadline.start()
    try:
        with closing(HTTPConnection(target.host, target.port)) as http:
            # A copy, because TLS takes over the socket that it wraps.
            http.sock = connected.dup()
            if target.is_tls:
                http.default_port = 443
                http.sock = _tls().wrap_socket(http.sock, server_hostname=target.host)
            http.request("POST", target.path, body, headers)
            with http.getresponse() as response:
                start = b""
                with suppress(OSError, HTTPException, ValueError):
                    start = response.read(ANSWER_BYTES_KEPT)
                text = start.decode(errors="replace").replace("\0", "")
                return Answer(response.status, response.headers, text)
    except (OSError, HTTPException):
        if timed_out.is_set():
            raise TimeoutError from None
        raise
    finally:
        deadline.cancel()


@cache
def _tls() -> ssl.SSLContext:
    """Trusts the system's roots, which may hold the seller's own, and Mozilla's."""
    context = ssl.create_default_context()
    context.load_verify_locations(certifi.where())
    return context

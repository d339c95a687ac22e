"""Posts signed Stripe events as fast as they are answered, at little cost of its own."""

import hmac
import re
import selectors
import socket
import time
from collections.abc import Sequence

from config.stack.errors import StackError
from config.stack.ports import HOST

CONNECTIONS = 8
PATIENCE_SECONDS = 60


def seconds_to_post(payloads: Sequence[str], port: int, path: str, secret: str) -> float:
    """Every answer must be a 200."""
    unsent = [_signed_request(payload, path, secret) for payload in reversed(payloads)]
    with selectors.DefaultSelector() as selector:
        began = time.perf_counter()
        for _ in range(min(CONNECTIONS, len(unsent))):
            connection = socket.create_connection((HOST, port))
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            selector.register(connection, selectors.EVENT_READ, (connection, bytearray()))
            connection.sendall(unsent.pop())
        while selector.get_map():
            if not (ready := selector.select(PATIENCE_SECONDS)):
                raise StackError(f"{path} did not answer.")
            for key, _ in ready:
                connection, reply = key.data
                if not (received := connection.recv(65536)):
                    raise StackError(f"{path} closed the connection.")
                reply += received
                if not _is_whole(reply):
                    continue
                if not reply.startswith(b"HTTP/1.1 200"):
                    raise StackError(f"{path} answered: {reply[:500].decode(errors='replace')}")
                reply.clear()
                if unsent:
                    connection.sendall(unsent.pop())
                else:
                    selector.unregister(connection)
                    connection.close()
        return time.perf_counter() - began


def _signed_request(payload: str, path: str, secret: str) -> bytes:
    body, now = payload.encode(), int(time.time())
    signature = hmac.new(secret.encode(), b"%d.%b" % (now, body), "sha256").hexdigest()
    head = (
        f"POST {path} HTTP/1.1\r\nHost: {HOST}\r\nContent-Type: application/json\r\n"
        f"Stripe-Signature: t={now},v1={signature}\r\nContent-Length: {len(body)}\r\n\r\n"
    )
    return head.encode() + body


def _is_whole(reply: bytearray) -> bool:
    head, separator, body = reply.partition(b"\r\n\r\n")
    if length := re.search(rb"(?i)content-length: (\d+)", head):
        return bool(separator) and len(body) >= int(length[1])
    return body.endswith(b"0\r\n\r\n")

"""HTTP/1.1 on loopback: turns bytes into a `Request` and a `Reply` into bytes."""

import socket
import sys
from collections.abc import Callable
from contextlib import suppress
from http.client import responses
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from socketserver import TCPServer
from typing import Any

from simulator.web import Reply, Request, json_reply

HOST = "127.0.0.1"
LARGEST_BODY = 50 * 1024 * 1024

# None closes the connection without a reply.
Responder = Callable[[Request], Reply | None]


class Listener(ThreadingHTTPServer):
    """Holds its port from the start, but takes no connection before `open`."""

    request_queue_size = 1024
    respond: Responder

    def __init__(self, port: int) -> None:
        super().__init__((HOST, port), Handler, bind_and_activate=False)
        self.connections: set[socket.socket] = set()
        try:
            # HTTPServer's own version looks the host's name up, which can take seconds.
            TCPServer.server_bind(self)
        except OSError:
            self.server_close()
            raise
        self.server_port = self.server_address[1]

    def open(self, respond: Responder) -> None:
        self.respond = respond
        self.server_activate()

    def close(self) -> None:
        self.shutdown()
        self.server_close()
        # Otherwise clients that keep their connection alive would go on being served.
        for connection in self.connections.copy():
            with suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)

    def handle_error(self, request: Any, client_address: Any) -> None:
        # Clients that give up or are killed are what the faults are for.
        if not isinstance(sys.exception(), ConnectionError):
            super().handle_error(request, client_address)


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    server: Listener

    def handle(self) -> None:
        self.server.connections.add(self.connection)
        try:
            super().handle()
        finally:
            self.server.connections.discard(self.connection)

    def exchange(self) -> None:
        length = self.headers.get("Content-Length", "0")
        if "Transfer-Encoding" in self.headers or not length.isdecimal():
            self.refuse(411, "Send a Content-Length.")
            return
        if int(length) > LARGEST_BODY:
            self.refuse(413, f"A body may have at most {LARGEST_BODY} bytes.")
            return
        body = self.rfile.read(int(length))
        path, _, query = self.path.partition("?")
        headers = {name.lower(): value for name, value in self.headers.items()}
        method = "GET" if self.command == "HEAD" else self.command
        # A client that was killed while sending has asked for nothing.
        is_whole = len(body) == int(length)
        if is_whole and (reply := self.server.respond(Request(method, path, query, headers, body))):
            self.write(reply)
        else:
            self.close_connection = True

    do_DELETE = do_GET = do_HEAD = do_PATCH = do_POST = do_PUT = exchange

    def refuse(self, status: int, message: str) -> None:
        self.close_connection = True
        self.write(json_reply({"error": message}, status))

    def write(self, reply: Reply) -> None:
        body = reply.body.encode(errors="replace")
        headers = {**reply.headers, "Date": self.date_time_string()}
        if reply.status != 204:
            headers["Content-Length"] = str(len(body))
        if self.close_connection:
            headers["Connection"] = "close"
        lines = [f"HTTP/1.1 {reply.status} {responses.get(reply.status, 'Unknown')}"]
        lines += [f"{name}: {value}" for name, value in headers.items()]
        head = "\r\n".join([*lines, "", ""]).encode("latin-1", errors="replace")
        self.wfile.write(head if self.command == "HEAD" else head + body)

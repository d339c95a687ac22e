"""Just enough of a mail server to receive what Django sends."""

import email
import email.policy
import socketserver


class MailServer(socketserver.ThreadingTCPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), Conversation)
        self.received = []
        self.answer_to_recipient = "250 OK"


class Conversation(socketserver.StreamRequestHandler):
    def handle(self):
        self.say("220 ready")
        for line in self.rfile:
            match line[:4].upper():
                case b"RCPT":
                    self.say(self.server.answer_to_recipient)
                case b"DATA":
                    self.say("354 go on")
                    raw = b"".join(iter(self.rfile.readline, b".\r\n"))
                    self.server.received.append(
                        email.message_from_bytes(raw, policy=email.policy.default)
                    )
                    self.say("250 queued")
                case b"QUIT":
                    return self.say("221 bye")
                case _:
                    self.say("250 OK")
        return None

    def say(self, line):
        self.wfile.write(line.encode() + b"\r\n")

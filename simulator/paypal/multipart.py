"""Bodies in `multipart/form-data`, which the Disputes API takes."""

from email.parser import BytesParser
from email.policy import HTTP

from simulator.web import Json, Request, parse_json

MEDIA_TYPE = "multipart/form-data"


def read_parts(request: Request) -> Json | None:
    """`input` as JSON and any other part as its file's name. None if the body is malformed."""
    head = f"Content-Type: {request.headers.get('content-type', '')}\r\n\r\n"
    message = BytesParser(policy=HTTP).parsebytes(head.encode(errors="replace") + request.body)
    if message.get_content_type() != MEDIA_TYPE or message.defects:
        return None
    parts: Json = {}
    for part in message.iter_parts():
        name = str(part.get_param("name", "", header="content-disposition"))
        content = part.get_payload(decode=True)
        if name == "input" and isinstance(content, bytes):
            parts[name] = parse_json(content)
        else:
            parts[name] = part.get_filename("")
    return parts

"""PayPal's error bodies."""

import secrets

from simulator.web import Json, Refusal, Reply, json_reply

# The specifications fix both the name and the message of each status.
NAME_AND_MESSAGE = {
    400: (
        "INVALID_REQUEST",
        "Request is not well-formed, syntactically incorrect, or violates schema.",
    ),
    401: (
        "AUTHENTICATION_FAILURE",
        "Authentication failed due to missing authorization header, or invalid authentication "
        "credentials.",
    ),
    403: ("NOT_AUTHORIZED", "Authorization failed due to insufficient permissions."),
    404: ("RESOURCE_NOT_FOUND", "The specified resource does not exist."),
    409: ("RESOURCE_CONFLICT", "The server has detected a conflict while processing this request."),
    415: (
        "UNSUPPORTED_MEDIA_TYPE",
        "The server does not support the request payload's media type.",
    ),
    422: (
        "UNPROCESSABLE_ENTITY",
        "The requested action could not be performed, semantically incorrect, or failed business "
        "validation.",
    ),
    429: ("RATE_LIMIT_REACHED", "Too many requests. Blocked due to rate limiting."),
    500: ("INTERNAL_SERVER_ERROR", "An internal server error occurred."),
    503: ("SERVICE_UNAVAILABLE", "Service Unavailable."),
}


def error(status: int, /, **more: object) -> Reply:
    name, message = NAME_AND_MESSAGE.get(status) or NAME_AND_MESSAGE[500 if status > 500 else 400]
    body = {"name": name, "message": message, "debug_id": secrets.token_hex(7), **more}
    return json_reply(body, status)


class Issue(Refusal):
    """`field` is a JSON pointer into the body, or the name of a query parameter."""

    status: int

    def __init__(self, issue: str, description: str, field: str = "", **more: object) -> None:
        self.issue, self.description, self.field = issue, description, field
        detail: Json = {"issue": issue, "description": description}
        if field:
            detail |= {"field": field, "location": "body" if field[0] == "/" else "query"}
        super().__init__(error(self.status, details=[detail], **more))


class Invalid(Issue):
    status = 400


class Conflict(Issue):
    status = 409


class Unprocessable(Issue):
    status = 422


class NotFound(Issue):
    status = 404

    def __init__(self, resource_id: str) -> None:
        super().__init__("INVALID_RESOURCE_ID", f"Nothing has the ID '{resource_id}'.")


class CannotDo(Exception):
    """What the buyer or the bank was asked to do is not possible now."""

from simulator.web import Refusal, Reply, json_reply


def error(
    status: int, message: str, kind: str = "invalid_request_error", **details: str | None
) -> Reply:
    given = {name: value for name, value in details.items() if value}
    return json_reply({"error": {"type": kind, "message": message, **given}}, status)


class InvalidRequest(Refusal):
    kind = "invalid_request_error"

    def __init__(
        self, message: str, param: str | None = None, code: str | None = None, status: int = 400
    ) -> None:
        super().__init__(error(status, message, self.kind, param=param, code=code))


class Missing(InvalidRequest):
    """An id in the path gets a 404; one in a parameter, a 400."""

    def __init__(self, kind: str, object_id: str, param: str | None = None) -> None:
        message = f"No such {kind}: '{object_id}'"
        super().__init__(message, param or "id", "resource_missing", 400 if param else 404)


class Required(InvalidRequest):
    def __init__(self, param: str) -> None:
        super().__init__(f"Missing required param: {param}.", param, "parameter_missing")


class Exclusive(InvalidRequest):
    def __init__(self, *names: str, param: str | None) -> None:
        message = f"You may only specify one of these parameters: {', '.join(names)}."
        super().__init__(message, param, "parameters_exclusive")


class CardDeclined(InvalidRequest):
    kind = "card_error"

    def __init__(self) -> None:
        super().__init__("Your card was declined.", code="card_declined", status=402)

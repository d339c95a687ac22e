"""Access tokens."""

import secrets

from simulator.clock import HOUR
from simulator.paypal.errors import error
from simulator.paypal.resources import look_up, table
from simulator.web import Refusal, Reply, Request, Routes, json_reply
from simulator.world import World

routes = Routes()

PATH = "/v1/oauth2/token"
LIFETIME = 9 * HOUR
WRONG_SECRET = "wrong"


@routes.on("POST", PATH)
def issue_token(world: World, request: Request) -> Reply:
    client_id, secret = request.basic_login
    if not client_id or secret in ("", WRONG_SECRET):
        raise _oauth_error(401, "invalid_client", "Client Authentication failed")
    if request.form.get("grant_type") != "client_credentials":
        raise _oauth_error(400, "unsupported_grant_type", "Use the grant client_credentials.")
    token = f"A21AA{secrets.token_urlsafe(48)}"
    table(world, "tokens").save({"id": token, "lapses_at": world.clock.now() + LIFETIME})
    return json_reply(
        {
            "scope": "https://uri.paypal.com/services/payments/payment",
            "access_token": token,
            "token_type": "Bearer",
            "app_id": "APP-SIMULATOR",
            "expires_in": LIFETIME,
            "nonce": secrets.token_urlsafe(24),
        }
    )


def require_token(world: World, request: Request) -> None:
    scheme, token = request.credentials
    if scheme != "bearer" or look_up(world, "tokens", token) is None:
        raise Refusal(error(401))


def _oauth_error(status: int, code: str, description: str) -> Refusal:
    return Refusal(json_reply({"error": code, "error_description": description}, status))

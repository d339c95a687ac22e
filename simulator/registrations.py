"""The webhook endpoints that an account has at a provider.

Events go to one of them: the sender's. It is listed, with every event type, even if it was set up
through the control API. The others are only remembered.
"""

from simulator.web import Json
from simulator.webhooks import Webhooks, is_local_url


def listed(sender: Webhooks) -> list[Json]:
    """Oldest first."""
    url, saved = sender.settings["url"], sender.registrations.get(sender.registration_id)
    if url and (saved is None or saved["url"] != url):
        sender.registrations.save(_new(sender.registration_id, url, ["*"]))
    elif saved and not url and is_local_url(saved["url"]):
        sender.registrations.delete(saved["id"])
    return list(sender.registrations)


def find(sender: Webhooks, registration_id: str) -> Json | None:
    return next((row for row in listed(sender) if row["id"] == registration_id), None)


def add(sender: Webhooks, new_id: str, url: str, events: list[str], **more: object) -> Json:
    """One on loopback becomes the sender's, if that has none, and is signed for as before."""
    takes_over = not sender.settings["url"] and is_local_url(url)
    row = _new(sender.registration_id if takes_over else new_id, url, events)
    return save(sender, row | more)


def save(sender: Webhooks, row: Json) -> Json:
    if row["id"] == sender.registration_id:
        sender.configure({"url": row["url"] if is_local_url(row["url"]) else None})
    return sender.registrations.save(row)


def delete(sender: Webhooks, row: Json) -> None:
    if row["id"] == sender.registration_id:
        sender.configure({"url": None})
    sender.registrations.delete(row["id"])


def _new(registration_id: str, url: str, events: list[str]) -> Json:
    return {"id": registration_id, "url": url, "events": events, "enabled": True}

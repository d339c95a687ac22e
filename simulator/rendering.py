"""Renders the files in pages/, with or without Django settings in the process."""

from pathlib import Path

from django.template import Context, Engine

from simulator.web import Json, Refusal, Reply

ENGINE = Engine(dirs=[str(Path(__file__).with_name("pages"))], builtins=["simulator.page_tags"])
HEADERS = {
    "Content-Type": "text/html; charset=utf-8",
    "Cache-Control": "no-store",
    # A mail shown in the inbox inherits this, so it cannot load anything from another host.
    "Content-Security-Policy": (
        "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'; "
        "img-src 'self' data:; connect-src 'self'"
    ),
}


def page(template: str, context: Json, status: int = 200) -> Reply:
    # Localizing a number or a time would read Django's settings.
    html = ENGINE.get_template(template).render(Context(context, use_l10n=False, use_tz=False))
    return Reply(status, html, HEADERS)


class PageNotFound(Refusal):
    def __init__(self, message: str) -> None:
        super().__init__(page("notice.html", {"title": "Not found", "message": message}, 404))

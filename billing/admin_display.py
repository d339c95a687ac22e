"""How values look in the admin. Apart from `billing.admin`, which template tags cannot import:
the theme loads them while it is itself being imported."""

import json
import re
from datetime import datetime

from django.conf import settings
from django.db.models import Model
from django.template.loader import render_to_string
from django.urls import reverse
from django.utils import formats, timezone
from django.utils.html import format_html

from billing import providers

# Status -> the colour of its label. The rest are grey.
STATUS_COLORS = {
    **dict.fromkeys(("paid", "granted", "active", "processed", "accepted", "sent"), "success"),
    **dict.fromkeys(("succeeded", "completed", "resolved", "won", "recovered", "made"), "success"),
    **dict.fromkeys(
        ("received", "ready", "running", "sleeping", "inviting", "invited", "trialing"), "info"
    ),
    **dict.fromkeys(
        (
            "pending",
            "retrying",
            "waiting",
            "lapsed",
            "unsent",
            "past_due",
            "paused",
            "under_review",
        ),
        "warning",
    ),
    **dict.fromkeys(
        ("failed", "open", "unpaid", "suspended", "disputed", "needs_response", "lost"), "danger"
    ),
}


def page_of(record: Model) -> str:
    meta = record._meta
    return reverse(f"admin:{meta.app_label}_{meta.model_name}_change", args=[record.pk])


def link(url: str, text: object) -> str:
    return format_html('<a class="tk-link" href="{}">{}</a>', url, text) if url else "-"


def link_to(record: Model | None, text: object = None) -> str:
    return link(page_of(record), text or record) if record else "-"


def status_label(status: str) -> str:
    context = {"text": status.replace("_", " "), "type": STATUS_COLORS.get(status, "")}
    return render_to_string("unfold/helpers/label.html", context)


def when(moment: datetime | None) -> str:
    """As the admin shows a column's time. It leaves that of a property raw."""
    return formats.date_format(timezone.localtime(moment), "DATETIME_FORMAT") if moment else "-"


def as_json(value: object) -> str:
    text = json.dumps(value, indent=2, ensure_ascii=False)
    # A provider repeats the order's link, which opens its license key to any role that can read it.
    text = re.sub(r"(?<=\?key=)[0-9a-f]{32}", "…", text)
    # JSON can spell a lone surrogate, which no page can hold.
    return format_html('<pre class="tk-code">{}</pre>', text.encode(errors="replace").decode())


def at_provider(provider: str, kind: str, object_id: str) -> str:
    """A link to the provider's dashboard, or "" if there is none to give."""
    if provider not in settings.PAYMENT_PROVIDERS:
        return ""
    adapter = providers.get_provider(provider)
    if not (url := adapter.dashboard_url(kind, object_id)):
        return ""
    return format_html(
        '<a class="tk-link" href="{}" rel="noreferrer">Open in {} ↗</a>',
        # The real dashboards know nothing of the sandbox's sales.
        settings.SIMULATOR_URL or url,
        adapter.label,
    )

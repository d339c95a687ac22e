"""What the control page's templates repeat."""

import json

from django.template import Library
from django.utils.html import format_html

register = Library()


@register.simple_tag
def control(label: str, *path: str, **body: object) -> str:
    """A button that posts `body` to the control API. dashboard.js does the posting."""
    button = '<button data-path="{}" data-body="{}">{}</button>'
    return format_html(button, "/".join(path), json.dumps(body), label)

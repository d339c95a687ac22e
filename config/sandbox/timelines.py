"""An order's history, for the terminal and as JSON."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from rich.table import Table
from rich.text import Text

from billing.models import Order
from fulfilment import timeline
from fulfilment.timeline import Moment

STATE_COLORS = {
    "succeeded": "green",
    "processed": "green",
    "failed": "red",
    "retrying": "yellow",
    "waiting": "yellow",
    "skipped": "dim",
    "ignored": "dim",
}


def exists(order_id: str) -> bool:
    return Order.objects.filter(id=order_id).exists()


def is_delivered(order_id: str) -> bool:
    return timeline.is_delivered(Order.objects.get(id=order_id))


def moments(order_id: str) -> list[Moment]:
    return timeline.order_timeline(Order.objects.get(id=order_id))


def as_json(history: Sequence[Moment]) -> list[dict[str, Any]]:
    return [asdict(moment) | {"at": moment.at.isoformat()} for moment in history]


def as_table(history: Sequence[Moment]) -> Table:
    table = Table(box=None, show_header=False, padding=(0, 0, 0, 2))
    table.add_column(justify="right", style="dim", no_wrap=True)
    table.add_column(style="dim", no_wrap=True)
    table.add_column(no_wrap=True)
    table.add_column(no_wrap=True)
    table.add_column(overflow="fold")
    for moment in history:
        # Text, because rich reads square brackets in a plain string as markup.
        table.add_row(
            _since(history[0], moment),
            moment.kind,
            Text(moment.name),
            Text(moment.state, STATE_COLORS.get(moment.state, "")),
            Text(moment.detail),
        )
    return table


def _since(first: Moment, moment: Moment) -> str:
    seconds = (moment.at - first.at).total_seconds()
    return f"+{seconds:.2f}s" if seconds < 3600 else f"+{seconds / 86400:.1f}d"

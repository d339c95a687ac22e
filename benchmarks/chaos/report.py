"""The result of a run, as tables and as JSON."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from rich.console import Group
from rich.table import Table
from rich.text import Text

from benchmarks.chaos import judge
from benchmarks.chaos.purchases import Purchase
from benchmarks.chaos.records import Records

MOST_SHOWN = 20


class Report:
    def __init__(
        self,
        purchases: Sequence[Purchase],
        records: Records,
        faults: dict[str, int],
        unsettled: list[str],
        seen: dict[str, int],
    ) -> None:
        """`faults` names every kind that the run must inject. `seen` is only for information."""
        self.faults = faults
        self.violations = judge.violations(purchases, records)
        self.totals = judge.totals(records)
        self.is_settled = not unsettled
        self.problems = [
            *(f"Never happened: {kind}" for kind, count in faults.items() if not count),
            *(f"Did not settle: {what}" for what in unsettled),
            *(f"Totals differ: {t.provider} {t.currency}" for t in self.totals if not t.agrees),
        ]
        by_kind = Counter(violation.kind for violation in self.violations)
        self.figures: dict[str, int] = {
            "purchases": len(purchases),
            "payments": len(records.payments),
            "refunds": sum(len(payment.refunds) for payment in records.payments),
            "mails": len(records.mails),
            "invitations": len(records.invited),
            **seen,
            "faults": sum(faults.values()),
            **{kind: by_kind[kind] for kind in judge.KINDS},
        }

    @property
    def is_ok(self) -> bool:
        return not (self.violations or self.problems)

    def as_json(self) -> dict[str, Any]:
        return {
            **self.figures,
            "ok": self.is_ok,
            "settled": self.is_settled,
            "faults_by_kind": self.faults,
            "totals": [asdict(total) for total in self.totals],
            "violations": [asdict(violation) for violation in self.violations],
            "problems": self.problems,
        }

    def as_text(self) -> Group:
        money = Table("Minor units", "Paid", "Ours", "Refunded", "Ours", box=None)
        for total in self.totals:
            provider, currency, *amounts = asdict(total).values()
            money.add_row(f"{provider} {currency}", *(f"{amount:,}" for amount in amounts))
        wrongs = [f"{each.kind}: {each.what} ({each.buyer})" for each in self.violations]
        lines = [*_some_of(wrongs), *_some_of(self.problems)]
        lines.append("The promise was kept." if self.is_ok else "FAILED")
        faults, figures = _counts("Fault", self.faults), _counts("Result", self.figures)
        return Group(faults, "", money, "", figures, "", Text("\n".join(lines)))


def _counts(heading: str, counts: dict[str, int]) -> Table:
    table = Table(heading, box=None)
    table.add_column("Count", justify="right")
    for name, count in counts.items():
        table.add_row(name, f"{count:,}")
    return table


def _some_of(lines: list[str]) -> list[str]:
    more = len(lines) - MOST_SHOWN
    return lines[:MOST_SHOWN] + ([f"and {more} more"] if more > 0 else [])

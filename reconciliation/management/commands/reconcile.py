import time
from argparse import ArgumentParser, ArgumentTypeError
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta
from typing import Any

from billing.money import Money
from billing.runtime import clock
from billing.runtime.failures import TryLater
from reconciliation import digest
from reconciliation.comparison import running
from reconciliation.management.reporting import ReportingCommand, provider_name
from reconciliation.models import Comparison, Finding

PAUSES = (1, 2, 4)
# Long enough for a worker to finish its slice of a comparison that is under way.
PATIENCE_SECONDS = 60


class Command(ReportingCommand):
    help = "Compares our records with the providers' and repairs them."

    def add_arguments(self, parser: ArgumentParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("--dry-run", action="store_true", help="only say what differs")
        parser.add_argument(
            "--since", type=_moment, metavar="DATE", help="in UTC (the last success)"
        )
        parser.add_argument(
            "--provider", type=provider_name, help="only this one (all, and access)"
        )

    def result(self, **options: Any) -> dict[str, Any]:
        reports = []
        for scope in [options["provider"]] if options["provider"] else running.scopes():
            if options["dry_run"]:
                ledger = running.dry_run(scope, options["since"])
                reports.append(_report(ledger.comparison, ledger.would_find))
                continue
            # One that was interrupted is finished first, so that its findings are not lost.
            resumed = _finish(scope)
            running.start(running.planned(scope, "command", options["since"]))
            fresh = _finish(scope) or Comparison.objects.filter(scope=scope).latest("pk")
            reports += [
                _report(each, each.findings.order_by("pk")) for each in (resumed, fresh) if each
            ]
        if not options["dry_run"]:
            digest.comparison_finished(fresh)
        waiting = Finding.objects.filter(needs_person=True, resolved_at=None)
        return {
            "ok": options["dry_run"] or not waiting.filter(kind=Finding.Kind.UNREPAIRED).exists(),
            "dry_run": options["dry_run"],
            "comparisons": reports,
            "open_findings": waiting.count(),
        }

    def lines(self, result: dict[str, Any]) -> list[str]:
        lines = []
        for report in result["comparisons"]:
            lines.append(
                f"{report['scope']}, since {report['since']:%Y-%m-%d %H:%M} UTC: "
                f"{report['objects']:,} objects, {report['calls']:,} calls, "
                f"{len(report['findings']):,} differences"
            )
            for total in report["totals"]:
                theirs, ours = (
                    Money(total[side], total["currency"]) for side in ("theirs", "ours")
                )
                lines.append(f"  {total['kind']}: theirs {theirs}, ours {ours}")
            lines += [
                "  {kind} {object_id}: ours {ours}; theirs {theirs}. {action}".format(**f)
                for f in report["findings"]
            ]
        closing = (
            "Nothing was changed."
            if result["dry_run"]
            else f"Findings that need a person: {result['open_findings']}"
        )
        return [*lines, closing]


def _finish(scope: str) -> Comparison | None:
    for pause in PAUSES:
        try:
            return running.work(scope, patience=PATIENCE_SECONDS)
        except TryLater as error:
            time.sleep(
                min(error.after or timedelta(0), timedelta(minutes=1)).total_seconds() or pause
            )
    return running.work(scope, patience=PATIENCE_SECONDS)


def _report(comparison: Comparison, findings: Iterable[Finding]) -> dict[str, Any]:
    names = ("kind", "object_id", "ours", "theirs", "action", "needs_person")
    return {
        "scope": comparison.scope,
        "since": comparison.since,
        "objects": comparison.objects_seen,
        "calls": comparison.calls,
        "first_seen_by": comparison.first_seen_by,
        "totals": [
            {"kind": kind, "currency": ours.currency, "theirs": theirs.amount, "ours": ours.amount}
            for kind, theirs, ours in comparison.totals
        ],
        "findings": [{name: getattr(finding, name) for name in names} for finding in findings],
    }


def _moment(typed: str) -> datetime:
    try:
        moment = datetime.fromisoformat(typed.strip().upper().replace("/", "-"))
    except ValueError:
        raise ArgumentTypeError("must be a date like 2027-01-31, with or without a time") from None
    moment = moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
    if not datetime(2000, 1, 1, tzinfo=UTC) <= moment <= clock.now():
        raise ArgumentTypeError("must be between the year 2000 and now")
    return moment

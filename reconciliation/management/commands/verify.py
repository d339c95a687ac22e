from typing import Any

from reconciliation import invariants
from reconciliation.management.reporting import ReportingCommand


class Command(ReportingCommand):
    help = "Checks the invariants on our own data, and exits with 1 on a breach."

    def result(self, **options: Any) -> dict[str, Any]:
        found = invariants.verify()
        checks = [
            {"name": name, "ok": not lines, "breaches": lines} for name, lines in found.items()
        ]
        return {"ok": not any(found.values()), "invariants": checks}

    def lines(self, result: dict[str, Any]) -> list[str]:
        lines = []
        for check in result["invariants"]:
            lines.append(
                f"{'ok    ' if check['ok'] else 'BROKEN'} {check['name'].replace('_', ' ')}"
            )
            lines += [f"       {breach}" for breach in check["breaches"]]
        return lines

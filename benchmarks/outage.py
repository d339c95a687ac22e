"""How long a buyer waits after paying, and whether GitHub's and PostHog's outages add to it."""

from collections import defaultdict
from statistics import median

from benchmarks.contenders import medians
from benchmarks.harness import Figure, report, sandbox

PURCHASES, PER_SECOND = 60, 2


def main() -> None:
    with sandbox(keep=["web", "worker", "beat"]) as stack:
        from benchmarks.buyers import ACCESS, CONFIRMATION, Buyers, percentile, seconds_until

        buyers = Buyers(stack)
        control = buyers.client.control
        buyers.buy(buyers.arrive(10))
        delivery = defaultdict(list)

        def healthy() -> float:
            checkouts = buyers.open_checkouts(PURCHASES)
            paid_at = buyers.pay_steadily(checkouts, PER_SECOND)
            buyers.wait_until_delivered(checkouts)
            for percent in (50, 95):
                waits = seconds_until([CONFIRMATION, ACCESS], paid_at)
                delivery[percent].append(percentile(percent, waits))
            return percentile(95, seconds_until([CONFIRMATION], paid_at))

        def hanging() -> float:
            checkouts = buyers.open_checkouts(PURCHASES)
            for service in ("github", "posthog"):
                control("POST", "faults", service=service, kind="hang")
            waits = seconds_until([CONFIRMATION], buyers.pay_steadily(checkouts, PER_SECOND))
            control("DELETE", "faults")
            buyers.wait_until_delivered(checkouts)
            return percentile(95, waits)

        p95 = medians({"healthy": healthy, "hanging": hanging})
    report(
        [
            *(
                Figure(f"delivery_p{n}", f"Payment to delivery, p{n}", median(waits) * 1000, "ms")
                for n, waits in delivery.items()
            ),
            Figure("confirmation_p95", "Payment to confirmation, p95", p95["healthy"] * 1000, "ms"),
            Figure(
                "confirmation_p95_in_outage",
                "The same while GitHub and PostHog hang",
                p95["hanging"] * 1000,
                "ms",
            ),
            Figure(
                "outage_p95", "Outage over healthy", p95["hanging"] / p95["healthy"], "x", at_most=2
            ),
        ]
    )


if __name__ == "__main__":
    main()

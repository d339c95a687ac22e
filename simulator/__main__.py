import argparse
import os
import signal
import sys
from pathlib import Path

from simulator.server import Simulator
from simulator.webhooks import is_local_url

STOP_SIGNALS = {signal.SIGINT, signal.SIGTERM}


def main() -> None:
    options = parse_arguments()
    # Blocked before any thread starts, so that only `sigwait` receives them.
    signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
    simulator = Simulator(
        options.data_dir,
        options.port,
        webhook_url=options.webhook_url,
        stripe_webhook_secret=options.stripe_webhook_secret,
        paypal_webhook_url=options.paypal_webhook_url,
    )
    try:
        simulator.start()
    except OSError as error:
        sys.exit(f"The simulator cannot start on port {options.port}: {error}")
    print(f"Simulator at {simulator.url}", flush=True)
    signal.sigwait(STOP_SIGNALS)
    simulator.stop()


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="python -m simulator", description="Local Stripe, PayPal, GitHub, Resend and PostHog."
    )
    parser.add_argument("--port", type=int, default=0, help="default: any free port")
    parser.add_argument("--data-dir", type=Path, required=True, help="where state is kept")
    parser.add_argument("--webhook-url", help="where Stripe's events are sent")
    parser.add_argument(
        "--stripe-webhook-secret",
        default=os.environ.get("SIMULATOR_STRIPE_WEBHOOK_SECRET"),
        help="what they are signed with; default: $SIMULATOR_STRIPE_WEBHOOK_SECRET",
    )
    parser.add_argument("--paypal-webhook-url", help="where PayPal's events are sent")
    options = parser.parse_args()
    if not 0 <= options.port <= 65535:
        parser.error("--port must be from 0 to 65535")
    urls = {"webhook-url": options.webhook_url, "paypal-webhook-url": options.paypal_webhook_url}
    for name, url in urls.items():
        if url and not is_local_url(url):
            parser.error(f"--{name} must be an http:// address on loopback")
    return options


if __name__ == "__main__":
    main()

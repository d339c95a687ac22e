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
        prog="python -m simulator", description="Local Stripe, GitHub, Resend and PostHog."
    )
    parser.add_argument("--port", type=int, default=0, help="default: any free port")
    parser.add_argument("--data-dir", type=Path, required=True, help="where state is kept")
    parser.add_argument("--webhook-url", help="where Stripe's events are sent")
    parser.add_argument(
        "--stripe-webhook-secret",
        default=os.environ.get("SIMULATOR_STRIPE_WEBHOOK_SECRET"),
        help="what they are signed with; default: $SIMULATOR_STRIPE_WEBHOOK_SECRET",
    )
    options = parser.parse_args()
    if not 0 <= options.port <= 65535:
        parser.error("--port must be from 0 to 65535")
    if options.webhook_url and not is_local_url(options.webhook_url):
        parser.error("--webhook-url must be an http:// address on loopback")
    return options


if __name__ == "__main__":
    main()

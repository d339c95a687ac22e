"""The command line of each Python process in a stack."""

import signal
import sys
from collections.abc import Callable, Mapping, Sequence
from http.client import HTTPConnection, HTTPException
from pathlib import Path

from config.stack.child import GRACE_SECONDS, Program
from config.stack.ports import HOST, local_url

# gunicorn and Celery import from the working directory first, and the caller's may have a
# `config` or a `billing` of its own.
PACKAGE_ROOT = Path(__file__).resolve().parents[2]

WEB_PROCESSES = 2
WEB_THREADS = 8


def web(
    environment: Mapping[str, str], port: int, address: str = HOST, processes: int = WEB_PROCESSES
) -> Program:
    host = f"[{address}]" if ":" in address else address
    # No access log: the query string of an order's link is its password.
    arguments = [
        *("gunicorn", "config.wsgi", f"--bind={host}:{port}", "--preload"),
        *("--worker-class=gthread", f"--workers={processes}", f"--threads={WEB_THREADS}"),
        # Longer than a load balancer's usual minute, or it sends on connections that we close.
        "--keep-alive=75",
        *(f"--graceful-timeout={GRACE_SECONDS - 5}", "--no-control-socket", "--log-level=warning"),
        "--logger-class=config.monitoring.web_log.WebLog",
    ]
    # On SIGTERM the master takes its workers with it.
    return _python("web", arguments, environment, _answers(port, "/healthz"), signal.SIGTERM)


def worker(
    environment: Mapping[str, str],
    is_ready: Callable[[], bool],
    name: str,
    queues: Sequence[str] = (),
) -> Program:
    arguments = [
        *("celery", "--app=config.celery", "--quiet", "--skip-checks", "worker"),
        *(f"--hostname={name}", "--without-gossip", "--without-mingle"),
        *([f"--queues={','.join(queues)}"] if queues else []),
    ]
    return _python("worker", arguments, environment, is_ready)


def beat(environment: Mapping[str, str], is_ready: Callable[[], bool]) -> Program:
    arguments = ["celery", "--app=config.celery", "--quiet", "--skip-checks", "beat"]
    return _python("beat", arguments, environment, is_ready)


def flower(environment: Mapping[str, str], port: int) -> Program:
    arguments = ["config", "flower", f"--address={HOST}", f"--port={port}"]
    return _python("flower", arguments, environment, _answers(port, "/healthcheck"))


def simulator(
    environment: Mapping[str, str], port: int, directory: Path, web_port: int, webhook_secret: str
) -> Program:
    arguments = [
        *("simulator", f"--port={port}", f"--data-dir={directory}"),
        f"--webhook-url={local_url(web_port)}/billing/webhook/stripe",
        f"--paypal-webhook-url={local_url(web_port)}/billing/webhook/paypal",
    ]
    own = {**environment, "SIMULATOR_STRIPE_WEBHOOK_SECRET": webhook_secret}
    return _python("simulator", arguments, own, _answers(port, "/control/health"))


def _python(
    name: str,
    arguments: list[str],
    environment: Mapping[str, str],
    is_ready: Callable[[], bool],
    orphan_signal: signal.Signals = signal.SIGKILL,
) -> Program:
    command = [sys.executable, "-u", "-m", *arguments]
    return Program(name, command, PACKAGE_ROOT, environment, is_ready, orphan_signal=orphan_signal)


def _answers(port: int, path: str) -> Callable[[], bool]:
    def ask() -> bool:
        connection = HTTPConnection(HOST, port, timeout=2)
        try:
            connection.request("GET", path)
            return connection.getresponse().status == 200
        except (OSError, HTTPException):
            return False
        finally:
            connection.close()

    return ask

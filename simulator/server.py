"""Starts and stops the simulator's port and its background threads."""

import threading
from collections.abc import Callable
from functools import partial
from pathlib import Path

from simulator.app import respond
from simulator.providers import JOBS, seed
from simulator.transport import HOST, Listener
from simulator.world import World

TICK_SECONDS = 0.25
SHUTDOWN_POLL_SECONDS = 0.02


class Simulator:
    def __init__(
        self,
        data_dir: Path,
        port: int = 0,
        *,
        webhook_url: str | None = None,
        stripe_webhook_secret: str | None = None,
        paypal_webhook_url: str | None = None,
    ) -> None:
        self.data_dir = data_dir
        self.port = port
        endpoint = {"url": webhook_url, "secret": stripe_webhook_secret}
        self._endpoint = {name: value for name, value in endpoint.items() if value}
        self._paypal_endpoint = {"url": paypal_webhook_url} if paypal_webhook_url else {}
        self._running: tuple[Listener, World, threading.Event] | None = None

    @property
    def url(self) -> str:
        if not self.port:
            raise RuntimeError("The simulator gets its port in start().")
        return f"http://{HOST}:{self.port}"

    def start(self) -> None:
        listener = Listener(self.port)
        self.port = listener.server_port
        try:
            world = World(self.data_dir, self.url, JOBS)
        except OSError:
            listener.server_close()
            raise
        with world.store.transaction():
            if world.store.is_empty():
                seed(world)
            world.webhooks.configure(self._endpoint)
            world.paypal_webhooks.configure(self._paypal_endpoint)
        listener.open(partial(respond, world))
        stopping = threading.Event()
        self._running = listener, world, stopping
        tasks: list[Callable[[], None]] = [
            partial(listener.serve_forever, SHUTDOWN_POLL_SECONDS),
            partial(_keep_time, world, stopping),
            *(sender.send_until_closed for sender in world.senders),
        ]
        for work in tasks:
            threading.Thread(target=work, name="simulator", daemon=True).start()

    def stop(self) -> None:
        if self._running is None:
            return
        listener, world, stopping = self._running
        self._running = None
        stopping.set()
        listener.close()
        world.close()


def _keep_time(world: World, stopping: threading.Event) -> None:
    while not stopping.wait(TICK_SECONDS):
        with world.store.transaction():
            world.run_due_jobs()

"""Makes Django's test server keep its threads, as gunicorn does."""

import threading
from queue import SimpleQueue

from django.core.servers.basehttp import ThreadedWSGIServer


class ServerWithLastingThreads(ThreadedWSGIServer):
    """Django's own makes a thread for each client, and so new connections to PostgreSQL and to
    the simulator, which cost more than most requests do."""

    request_queue_size = 128

    def __init__(self, *args, **kwargs):
        super().__init__(*args, **kwargs)
        self._idle = []

    def process_request(self, request, client_address):
        # The last to have worked goes first, because its connections are open.
        inbox = self._idle.pop() if self._idle else self._new_thread()
        inbox.put((request, client_address))

    def _new_thread(self):
        inbox = SimpleQueue()

        def serve():
            while True:
                self.process_request_thread(*inbox.get())
                self._idle.append(inbox)

        threading.Thread(target=serve, name="live-server", daemon=True).start()
        return inbox

    def _close_connections(self):
        """Django still closes a broken or old one as each request starts and ends."""

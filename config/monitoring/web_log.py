"""Sends gunicorn's own lines the way of all others."""

from typing import Any

from gunicorn.glogging import Logger


class WebLog(Logger):
    def setup(self, cfg: Any) -> None:
        super().setup(cfg)
        self.error_log.handlers.clear()
        self.error_log.propagate = True

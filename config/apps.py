from importlib import import_module

from django.apps import AppConfig


class ProjectConfig(AppConfig):
    name = "config"

    def ready(self) -> None:
        # Web processes publish tasks too, so every process needs the configured Celery app.
        import_module("config.celery")

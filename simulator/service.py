"""What the gateway needs to know of a simulated API."""

from abc import ABC, abstractmethod

from simulator.clock import DAY
from simulator.web import Reply, Request
from simulator.world import World


class Service(ABC):
    name: str
    key_header = "idempotency-key"

    @abstractmethod
    def params(self, request: Request) -> object:
        """The request as JSON for the call log, without credentials. Never raises."""

    @abstractmethod
    def admit(self, request: Request) -> None:
        """Raises a `Refusal` for bad credentials or headers."""

    def authorize(self, world: World, request: Request) -> None:  # noqa: B027
        """Raises a `Refusal` for credentials that the service issued and no longer honours."""

    @abstractmethod
    def answer(self, world: World, request: Request) -> Reply:
        """A returned reply is kept under the idempotency key; a raised `Refusal` is not."""

    @abstractmethod
    def failure(self, status: int) -> Reply: ...

    @abstractmethod
    def rate_limited(self, world: World, status: int | None, seconds: int) -> Reply: ...


class IdempotentService(Service):
    """One whose POSTs may carry an idempotency key."""

    def key_lifetime(self, request: Request) -> float:
        return DAY

    def identity(self, request: Request) -> object:
        """What must be the same when a key is used again."""
        return [request.path, self.params(request)]

    @abstractmethod
    def key_in_use(self, key: str) -> Reply: ...

    @abstractmethod
    def key_reused(self, key: str) -> Reply: ...

    def replayed(self, reply: Reply) -> Reply:
        return reply

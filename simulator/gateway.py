"""The way of every API call: into the call log, through any fault, then to its service."""

import math
from dataclasses import dataclass

from simulator.clock import iso
from simulator.faults import Fault
from simulator.idempotency import KeyInUse, KeyReused
from simulator.service import IdempotentService, Service
from simulator.web import Json, Refusal, Reply, Request
from simulator.world import World

DEFAULT_RETRY_AFTER_SECONDS = 1


def serve(world: World, service: Service, request: Request) -> Reply | None:
    params = service.params(request)
    log = world.store["calls"]
    with world.store.transaction():
        number = world.store.next_number("calls")
        fault = world.faults.draw(service.name, request, params, number)
        entry = log.save(
            {
                "id": number,
                "service": service.name,
                "method": request.method,
                "path": request.path,
                "params": params,
                "idempotency_key": request.headers.get(service.key_header),
                "status": None,
                "fault": fault.kind if fault else None,
                "at": iso(world.clock.now()),
            }
        )
    call = Call(world, service, request, entry, fault)
    reply = call.run()
    with world.store.transaction():
        if not call.predates_reset():
            log.save(entry | {"status": reply.status})
    return None if fault and fault.kind == "lose_reply" else reply


@dataclass(frozen=True)
class Call:
    world: World
    service: Service
    request: Request
    log_entry: Json
    fault: Fault | None

    def predates_reset(self) -> bool:
        return self.world.store["calls"].get(self.log_entry["id"]) is not self.log_entry

    def run(self) -> Reply:
        match self.fault:
            case Fault(kind="fail", status=status):
                return self.service.failure(status or 500)
            case Fault(kind="rate_limit", status=status, seconds=seconds):
                wait = DEFAULT_RETRY_AFTER_SECONDS if seconds is None else math.ceil(seconds)
                return self.service.rate_limited(self.world, status, wait)
            case Fault(kind="hang") as fault:
                fault.hang()
                return self.service.failure(fault.status or 504)
            case Fault(kind="hang_reply") as fault:
                reply = self._reach_service()
                fault.hang()
                return reply
        return self._reach_service()

    def _reach_service(self) -> Reply:
        service = self.service
        try:
            service.admit(self.request)
            with self.world.store.transaction():
                service.authorize(self.world, self.request)
            if (
                isinstance(service, IdempotentService)
                and self.request.method == "POST"
                and (key := self.request.headers.get(service.key_header))
            ):
                return self._act_once(service, key)
            self._dawdle()
            with self.world.store.transaction():
                return self._act()
        except Refusal as refusal:
            return refusal.reply

    def _act_once(self, service: IdempotentService, key: str) -> Reply:
        keys = self.world.idempotency_keys
        scoped_key = f"{service.name}:{key}"
        asked = service.identity(self.request)
        try:
            with keys.claim(scoped_key):
                self._dawdle()
                with self.world.store.transaction():
                    if kept := keys.recall(scoped_key, asked, service.key_lifetime(self.request)):
                        return service.replayed(kept)
                    reply = self._act()
                    keys.keep(scoped_key, asked, reply)
                    return reply
        except KeyInUse:
            return service.key_in_use(key)
        except KeyReused:
            return service.key_reused(key)

    def _dawdle(self) -> None:
        if self.fault and self.fault.kind == "slow":
            self.fault.hang()

    def _act(self) -> Reply:
        # A slow call that a reset has released must leave no trace in the fresh state.
        if self.predates_reset():
            raise Refusal(self.service.failure(503))
        if self.fault and self.fault.kind == "fail_and_remember":
            return self.service.failure(self.fault.status or 500)
        self.world.run_due_jobs()
        return self.service.answer(self.world, self.request)

"""The purchase that a new sandbox makes, to show that every part works."""

from config.sandbox import timelines
from config.sandbox.client import SandboxClient
from config.stack.system import Stack
from config.stack.waiting import wait_for

BUYER = "example-buyer"


def first_order_id(stack: Stack, client: SandboxClient) -> str:
    memory = stack.memory
    if not (memory.first_order_id and timelines.exists(memory.first_order_id)):
        checkout = client.open_checkout(BUYER)
        client.visit(client.pay(checkout))
        wait_for(
            "the first purchase to be delivered", lambda: timelines.is_delivered(checkout.order_id)
        )
        memory.first_order_id = checkout.order_id
        stack.data_dir.remember(memory)
    return memory.first_order_id

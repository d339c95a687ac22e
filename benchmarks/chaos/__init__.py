"""`make chaos`: proves the promise under faults. See docs/chaos.md."""

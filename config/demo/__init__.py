"""Stories played against a sandbox stack and judged at the simulator."""

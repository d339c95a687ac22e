import hashlib
import json


def fingerprint(values: object) -> str:
    """A short text that changes when the values do."""
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()[:32]

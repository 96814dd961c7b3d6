"""Short names for what is cached, made from its inputs or its values."""

import hashlib
import json
from typing import Any

import numpy as np


def fingerprint(*inputs: object) -> str:
    """A short hash that names whatever is made from `inputs`, which must be JSON values."""
    return hashlib.sha256(json.dumps(inputs, sort_keys=True).encode()).hexdigest()[:16]


def digest_of(arrays: dict[str, Any]) -> str:
    """A short hash of the arrays' names and exact values."""
    return fingerprint({name: hashlib.sha256(np.asarray(each).tobytes()).hexdigest() for name, each in arrays.items()})

"""Keep LSL on this machine, for the demo, the tests and the benchmarks."""

import atexit
import os
import tempfile
import uuid
from pathlib import Path

_CONFIG = """\
[ports]
IPv6 = disable
BasePort = {port}
[multicast]
ResolveScope = machine
ListenAddress = 127.0.0.1
Interfaces = {{127.0.0.1}}
[lab]
KnownPeers = {{127.0.0.1}}
SessionID = erpwatch-{session}
[log]
level = -3
"""


def use_loopback() -> None:
    """Give this process and its children a private LSL session on 127.0.0.1. Call it before any use of LSL."""
    handle, name = tempfile.mkstemp(prefix="erpwatch-lsl-", suffix=".cfg")
    with os.fdopen(handle, "w", encoding="utf-8") as file:
        # Only the first 32 streams from a base port can be found, so sessions that run side by side don't share one.
        session = uuid.uuid4()
        file.write(_CONFIG.format(session=session.hex, port=17_000 + 32 * (session.int % 400)))
    os.environ["LSLAPICFG"] = name
    atexit.register(Path(name).unlink, missing_ok=True)

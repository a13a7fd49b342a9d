"""Starting a child process, and finding it a port."""

import ctypes
import os
import pwd
import secrets
import signal
import socket
import struct
import subprocess
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

HOST = "127.0.0.1"

# Below the range that outgoing connections draw from, so none takes the port of a restarting child.
_PORTS = range(20_000, 32_000)
_claims: list[socket.socket] = []
_PR_SET_PDEATHSIG = 1
_SCHED_SETATTR = {"x86_64": 314, "aarch64": 274}.get(os.uname().machine)
_SCHED_FLAG_KEEP_POLICY = 8
_LONG_TIME_SLICE_NS = 20_000_000
_libc = ctypes.CDLL(None) if sys.platform == "linux" else None


@dataclass(frozen=True)
class Command:
    arguments: Sequence[str]
    environment: Mapping[str, str] = field(default_factory=dict)
    user: pwd.struct_passwd | None = None
    stop_signal: signal.Signals = signal.SIGTERM
    prepare: Callable[[], None] | None = None
    """Runs before each start."""
    yields_cpu: bool = False
    """It keeps its share of the CPU, but makes way at once when another process wakes."""

    def start(self, log: Path) -> subprocess.Popen[bytes]:
        """In a session of its own, so that Ctrl-C reaches the supervisor alone."""
        if self.prepare:
            self.prepare()
        with log.open("ab") as output:
            return subprocess.Popen(
                self.arguments,
                env={**os.environ, **self.environment},
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
                cwd="/",
                start_new_session=True,
                user=self.user.pw_uid if self.user else None,
                group=self.user.pw_gid if self.user else None,
                extra_groups=[] if self.user else None,
                preexec_fn=self._set_up_child,
            )

    def _set_up_child(self) -> None:
        if _libc:
            _libc.prctl(_PR_SET_PDEATHSIG, int(self.stop_signal))
        if _libc and _SCHED_SETATTR and self.yields_cpu:
            # From Linux 6.12, a shorter time slice preempts a longer one. Older kernels ignore it.
            attributes = struct.pack(
                "IIQiIQQQ", 48, 0, _SCHED_FLAG_KEEP_POLICY, os.nice(0), 0, _LONG_TIME_SLICE_NS, 0, 0
            )
            _libc.syscall(_SCHED_SETATTR, 0, attributes, 0)


def is_free(port: int) -> bool:
    try:
        socket.create_server((HOST, port)).close()
    except OSError:
        return False
    return True


def claim(port: int) -> bool:
    """Keeps other stacks off a free port for as long as this process lives.

    A child takes seconds to start listening, so until then the UDP port of that number marks it.
    """
    sign = socket.socket(type=socket.SOCK_DGRAM)
    try:
        sign.bind((HOST, port))
    except OSError:
        sign.close()
        return False
    _claims.append(sign)
    return is_free(port)


def free_ports(count: int) -> list[int]:
    ports: list[int] = []
    while len(ports) < count:
        if claim(port := secrets.choice(_PORTS)):
            ports.append(port)
    return ports


def is_listening(port: int) -> bool:
    with socket.socket() as probe:
        probe.settimeout(1)
        return probe.connect_ex((HOST, port)) == 0

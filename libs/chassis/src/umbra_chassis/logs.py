"""Writes logs as one JSON object a line, with the trace's id and without secrets."""

import logging
import sys
from collections.abc import Iterable
from contextvars import ContextVar

import msgspec
from opentelemetry import trace

from umbra_chassis.clock import moment

current_service: ContextVar[str] = ContextVar("current_service")
"""Whose work this task does, where several services share a process."""


class JsonFormatter(logging.Formatter):
    def __init__(self, service: str, secrets: Iterable[str]) -> None:
        super().__init__()
        self._service = service
        self._secrets = sorted(secrets, key=len, reverse=True)

    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": moment(record.created).isoformat(timespec="milliseconds"),
            "level": record.levelname,
            "service": current_service.get(self._service),
            "logger": record.name,
            "message": self._redact(record.getMessage()),
        }
        if record.exc_info:
            line["exception"] = self._redact(self.formatException(record.exc_info))
        span = trace.get_current_span().get_span_context()
        if span.is_valid:
            line["trace_id"] = trace.format_trace_id(span.trace_id)
        return msgspec.json.encode(line).decode()

    def _redact(self, text: str) -> str:
        for secret in self._secrets:
            text = text.replace(secret, "[secret]")
        return text.encode(errors="replace").decode()


def configure_logs(service: str, level: str, secrets: Iterable[str]) -> None:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(JsonFormatter(service, secrets))
    # Libraries stay at WARNING whatever the level: their debug output holds payloads and URLs.
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    for package in (service, "chassis", "discord"):
        logging.getLogger(f"umbra_{package}").setLevel(level)

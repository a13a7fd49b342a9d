"""An OTLP/HTTP receiver that keeps what it is sent."""

import threading
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from opentelemetry.proto.collector.metrics.v1.metrics_service_pb2 import ExportMetricsServiceRequest
from opentelemetry.proto.collector.trace.v1.trace_service_pb2 import ExportTraceServiceRequest


@dataclass(frozen=True)
class Span:
    service: str
    name: str
    id: bytes
    parent_id: bytes


def _service(resource):
    return next(a.value.string_value for a in resource.attributes if a.key == "service.name")


def _prometheus_name(metric):
    """As the collector's Prometheus exporter spells it."""
    suffix = {"sum": "_total", "histogram": "_bucket"}.get(metric.WhichOneof("data"), "")
    return metric.name.replace(".", "_") + "_seconds" * (metric.unit == "s") + suffix


class Receiver:
    def __init__(self):
        self.spans, self.metrics = [], set()
        take = {"/v1/traces": self._take_traces, "/v1/metrics": self._take_metrics}

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                take[self.path](self.rfile.read(int(self.headers["Content-Length"])))
                self.send_response(200)
                self.end_headers()

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.environment = {
            "OTEL_EXPORTER_OTLP_ENDPOINT": f"http://127.0.0.1:{self._server.server_port}",
            "OTEL_BSP_SCHEDULE_DELAY": "1000",
            "OTEL_METRIC_EXPORT_INTERVAL": "3000",
        }

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()

    def lineages(self, service, name):
        """For each such span, `service: name` from the root of its trace down to it."""
        spans = {span.id: span for span in list(self.spans)}
        found = []
        for span in [s for s in spans.values() if s.service == service and s.name == name]:
            line = []
            while span:
                line.insert(0, f"{span.service}: {span.name}")
                span = spans.get(span.parent_id)
            found.append(line)
        return found

    def _take_traces(self, body):
        for batch in ExportTraceServiceRequest.FromString(body).resource_spans:
            service = _service(batch.resource).removeprefix("umbra-")
            self.spans += [
                Span(service, span.name, span.span_id, span.parent_span_id)
                for scope in batch.scope_spans
                for span in scope.spans
            ]

    def _take_metrics(self, body):
        for batch in ExportMetricsServiceRequest.FromString(body).resource_metrics:
            self.metrics |= {_prometheus_name(m) for s in batch.scope_metrics for m in s.metrics}

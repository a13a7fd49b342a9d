receivers:
  otlp:
    protocols:
      http:
        endpoint: 0.0.0.0:4318
processors:
  batch:
exporters:
  prometheus:
    endpoint: 0.0.0.0:8889
  otlphttp:
    endpoint: http://jaeger:4318
service:
  pipelines:
    metrics: {receivers: [otlp], processors: [batch], exporters: [prometheus]}
    traces: {receivers: [otlp], processors: [batch], exporters: [otlphttp]}

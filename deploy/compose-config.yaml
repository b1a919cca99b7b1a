# The monitor's config in the compose stack.
kafka:
  bootstrap_servers: kafka:19092
models:
  press-7:
    reference: /data/reference.jsonl
    alpha: 0.01
history:
  url: postgresql://monitor:${HISTORY_PASSWORD}@postgres/curves
  port: 9770   # the archive has a container of its own, and the image's health check asks this port
http:
  host: 0.0.0.0
  status_page: true   # off by default on this host; the stack publishes the port on loopback only

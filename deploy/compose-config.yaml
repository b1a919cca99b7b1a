# The monitor's config in the compose stack.
kafka:
  bootstrap_servers: kafka:19092
models:
  press-7:
    reference: /data/reference.jsonl
    alpha: 0.01
http:
  host: 0.0.0.0
  status_page: true   # off by default on this host; the stack publishes the port on loopback only

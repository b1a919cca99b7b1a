# A secured cluster and two machines. Every key is described in docs/config.md.
# Try it first with: curve-monitor run -c production.yaml --check
kafka:
  bootstrap_servers: ${KAFKA_SERVERS:-localhost:9093}
  group: curve-monitor
  topics: {curves: curves, scores: curve-scores, alerts: curve-alerts, rejects: curve-rejects}
  exactly_once: true
  client:
    security_protocol: SASL_SSL
    ssl_cafile: certificates/ca.pem
    sasl_mechanism: SCRAM-SHA-512
    sasl_plain_username: curve-monitor
    sasl_plain_password: ${KAFKA_PASSWORD}

models:
  press-7:
    reference: references/press-7/
    x: time                 # the columns of the reference files
    y: [force, position]
    alpha: 0.01
    confidence: 0.95        # this very model flags at most 1% of good curves; needs 299 reference curves
    max_shift: 0.5          # hold back a new reference if the serving model flags over half of it
    drift:
      false_alarm_every: 1000000
  welder-2:
    file: models/welder-2.npz   # from `curve-monitor fit`
    alpha: 0.02

reload_seconds: 30
settle_seconds: 10          # longer than any pause in copying a reference
model_store: kept-models/   # restarts need no refit, and survive a broken reference

http: {host: 0.0.0.0, port: 9770}

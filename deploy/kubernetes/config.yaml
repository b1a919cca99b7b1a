kafka:
  bootstrap_servers: ${KAFKA_BOOTSTRAP_SERVERS}
  group: curve-monitor       # as in scaling.yaml
  topics: {curves: curves}   # as in scaling.yaml
  client:
    security_protocol: SASL_SSL
    sasl_mechanism: SCRAM-SHA-512
    sasl_plain_username: ${KAFKA_USERNAME}
    sasl_plain_password: ${KAFKA_PASSWORD}
    ssl_cafile: /etc/kafka/ca.crt
models:
  press-7:
    reference: /references/press-7/   # or, so that a new pod need not fit,  file: /references/press-7.npz
    alpha: 0.01
# With archive.yaml:
# history:
#   url: ${HISTORY_URL}
#   port: 9770
http:
  host: 0.0.0.0
  status_page: false   # true shows production curves to whatever can reach the pod

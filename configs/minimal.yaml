# The least that runs. Every key is described in docs/config.md.
kafka:
  bootstrap_servers: localhost:9092
models:
  press-7:
    reference: references/press-7/   # a folder of good curves, relative to this file
    alpha: 0.05                      # the share of good curves that may be flagged

# Many machines and recipes, with no restart for a new one. See docs/plant.md.
kafka:
  bootstrap_servers: localhost:9092

discover:
  path: references/     # each subfolder or model file is a model; `curve-monitor teach` makes them
  alpha: 0.01           # the default for all models
  max_shift: 0.5

models:
  press-7:
    min_severity: 1.5   # references/press-7/, with one more setting

model_store:
  path: kept-models/    # a restart need not fit every model again
  keep_days: 90

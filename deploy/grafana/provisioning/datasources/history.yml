apiVersion: 1
datasources:
  - name: Curve history
    uid: curve-history
    type: grafana-postgresql-datasource
    url: postgres:5432
    user: curve_reader   # made by deploy/postgres/reader.sql
    secureJsonData:
      password: $READER_PASSWORD
    jsonData:
      database: curves
      sslmode: disable
      postgresVersion: 1500   # or later
      timeInterval: 1m   # the shortest period that the history keeps totals for

# IndexDesk workspace. Relative paths start in this folder.
# Every key but `source` is optional; the commented values are the defaults.
version: 1
indexer:
  source:
    uri: $uri
    databases: $databases
    $ssh
  templatePath: "templates.yaml"
  # rebuild: { batchSize: 500, qpsLimit: 5000, maxConcurrent: 2, auto: true }
  # lag: { softWarnSeconds: 30, hardRebuildSeconds: 120 }
  # buffer: { path: "data/indexer/events", maxSize: "5GiB" }
  # cleaner: { interval: "1m", retention: "4h" }

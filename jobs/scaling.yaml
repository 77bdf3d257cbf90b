# Speed from 16 to 1,000 cities: a whole GPU against one core.
# Start with:  fparun sweep --grid scaling.yaml --repetitions 2 --skip-unavailable
# The batches need all 256 repetitions. With a GPU, neither flag is needed.
instances:
  - {generate: uniform, cities: [16, 32, 64, 128, 256, 512, 1000], seed: 1}

# All entries build the same number of tours. That is too few for good tours of the larger
# instances: this job is about time. On a GPU, solo is latency and batched is throughput.
grid:
  - &fpaco
    algorithm: fpaco
    ants: 200
    alpha: 2
    beta: 5
    rho: 0.5
    iterations: 200
    device: cpu
    label: fpaco
  - {<<: *fpaco, device: cuda, batch: 1}
  - {<<: *fpaco, device: cuda, batch: &batch 256}

  # The baseline draws from all cities, as FP-ACO does.
  - &mmas {<<: *fpaco, algorithm: mmas-rwm-bt, label: mmas-rwm-bt}
  - {<<: *mmas, device: cuda, batch: 1}
  - {<<: *mmas, device: cuda, batch: *batch}

  # Its author's default is a list of 32 candidates, which is another sampling rule.
  - &mmas32 {<<: *mmas, candidates: 32, label: mmas-rwm-bt 32 candidates}
  - {<<: *mmas32, device: cuda, batch: 1}
  - {<<: *mmas32, device: cuda, batch: *batch}

# A large card holds more colonies than this. If the report says so, raise this and `batch`.
repetitions: 256

# Speed from 16 to 100,000 cities, on a GPU and on CPU cores.
# Start with:  fparun sweep --grid scaling.yaml --repetitions 2 --skip-unavailable
# With a GPU and eight cores, leave both flags out, since a full batch needs all 32 repetitions.
# For speed-ups over eight cores:  fparun report results/scaling --baseline "8 cores"
instances:
  - generate: uniform
    cities: [16, 32, 64, 128, 256, 512, 1000, 2000, 4000, 8000, 30000, 100000]
    seed: 1

# The budgets are too small for good tours of the larger instances: this job is about time.
# On a GPU, solo is latency and batched is throughput.
grid:
  # The paper's setting. The baseline draws from all cities, as FP-ACO does.
  - &fpaco
    algorithm: fpaco
    label: fpaco
    ants: 200
    alpha: 2
    beta: 5
    rho: 0.5
    iterations: 100
    max_cities: 1024
    device: [cpu, cuda]
    batch: [1, 32]
  - {<<: *fpaco, algorithm: mmas-rwm-bt, label: mmas-rwm-bt}

  # With candidate lists, both go on to 8,000 cities. `threads` applies only on the CPU.
  - &lists
    <<: *fpaco
    label: fpaco 16 candidates
    candidates: 16
    max_cities: 8000
    batch: 1
    threads: &threads [1, 8]
  - {<<: *lists, algorithm: mmas-rwm-bt, label: mmas-rwm-bt 16 candidates}

  # An ant for each city gives a GPU enough to do.
  - algorithm: fpaco-large
    label: fpaco-large
    ants: {per_city: 1}
    iterations: 10
    device: [cpu, cuda]
    batch: 1
    threads: *threads

repetitions: 32

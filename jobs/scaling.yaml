# Speed from 16 to 1,000 cities: a whole GPU against one core.
# Start with:  fparun sweep --grid scaling.yaml --repetitions 2 --skip-unavailable
# The batches need all 256 repetitions. With a GPU, neither flag is needed.
instances:
  - {generate: uniform, cities: [16, 32, 64, 128, 256, 512, 1000], seed: 1}

# Both algorithms build the same number of tours. That is too few for good tours of the larger
# instances: this job is about time.
grid:
  - algorithm: [fpaco, mmas-rwm-bt]
    device: [cpu, cuda]
    batch: [1, 256]        # on a GPU: latency, and throughput
    ants: 200
    alpha: 2
    beta: 5
    rho: 0.5
    iterations: 200

# A large card holds more colonies than this. If the report says so, raise this and `batch`.
repetitions: 256

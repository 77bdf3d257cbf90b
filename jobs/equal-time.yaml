# FP-ACO with local search beside ESACO, at equal time.
# Start with:  fparun sweep --grid equal-time.yaml
instances:
  [burma14, ulysses16, ulysses22, oliver30, dantzig42, att48, eil51, brazil58, st70, eil76, gr96,
   rat99, lin105, d198, lin318, pcb442, att532, rat783, pr1002]

grid:
  - algorithm: [fpaco, mmas-rwm-bt]
    local_search: 3-opt
    candidates: 16
    device: cpu
    time_limit: {per_city: 1ms}
  - algorithm: esaco
    time_limit: {per_city: 1ms}

repetitions: 10

# Checks what the sensitivity and tuning jobs found, on instances that neither of them has.
# ry48p is asymmetric, and d198 is clustered.
instances: [att48, ry48p, eil76, gr96, lin105, d198]

grid:
  - alpha: [1, 2]
  - beta: [3, 7, 10]                 # 7 won the race
  - rho: [0.1, 0.7]
  - q: [0.0001, 0.001]
  - k: [-5, 2, 5, 10]
  - ants: [50, 400]
  - {algorithm: fpaco-printed, k: [0, 10, 15, 20, 30]}

repetitions: 5

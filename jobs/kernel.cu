// kernel.py's algorithm on the GPU. A run is one block of THREADS threads, and `run` has the same
// fields as there. Its arrays are flat.

#include "fpaco/plugin/iteration.cuh"

// Starts from a random tour, since some files list their cities in an optimal order.
INLINED void shuffle(const Run& run) {
  int* tour = run.best_tour;
  for (int place = 1; place < run.cities; place++) {
    const int other = random_bits(run.seed, 0, 0, 1 + place) % (place + 1);
    const int city = tour[place];
    tour[place] = tour[other];
    tour[other] = city;
  }
  for (int place = 0; place < run.cities; place++) {
    run.length[0] += run.distances[tour[place] * run.cities + tour[(place + 1) % run.cities]];
  }
}

// The first and last place of a stretch of the tour, and the gain from reversing it.
struct Move {
  int first, last;
  i64 gain;
};

INLINED Move random_move(const Run& run, int iteration, int move) {
  const int cities = run.cities, *tour = run.best_tour;
  const int one = 1 + random_bits(run.seed, iteration, move, 0) % (cities - 1);
  const int other = 1 + random_bits(run.seed, iteration, move, 1) % (cities - 1);
  const int first = min(one, other), last = max(one, other);
  const int a = tour[first - 1], b = tour[first], c = tour[last], d = tour[(last + 1) % cities];
  const auto distance = [&](int from, int to) { return (i64)run.distances[from * cities + to]; };
  return {first, last, distance(a, b) + distance(c, d) - distance(a, c) - distance(b, d)};
}

// One iteration. Thread 0 returns the length of `run.best_tour`.
INLINED i64 iterate(const Run& run, int iteration) {
  // The least key is the largest gain, and of equal gains the first move, as on the CPU.
  constexpr u64 NO_GAIN = 1ull << 40, MAX_MOVES = 65536;
  __shared__ u64 best;
  if (threadIdx.x == 0 && iteration == 0) shuffle(run);
  if (threadIdx.x == 0) best = NO_GAIN * MAX_MOVES;
  __syncthreads();
  for (int move = threadIdx.x; move < run.moves; move += THREADS) {
    const i64 gain = random_move(run, iteration, move).gain;
    if (gain > 0) atomicMin(&best, (NO_GAIN - gain) * MAX_MOVES + move);
  }
  __syncthreads();

  const Move move = random_move(run, iteration, best % MAX_MOVES);
  __syncthreads();  // all have read the tour
  if (move.gain > 0) {
    int* tour = run.best_tour;
    for (int step = threadIdx.x; move.first + step < move.last - step; step += THREADS) {
      const int city = tour[move.first + step];
      tour[move.first + step] = tour[move.last - step];
      tour[move.last - step] = city;
    }
    if (threadIdx.x == 0) run.length[0] -= move.gain;
  }
  return threadIdx.x == 0 ? run.length[0] : 0;
}

// MMAS-RWM-BT on the GPU. An iteration is `update_pheromone`, `build_tours` and, for a local
// search, `improve_tour`. `keep_best` ends a chunk of iterations. cpu.py is the CPU reference.
//
// A grid's y is the colony. A colony that has reached its target changes no more.

#ifndef WORDS
#define WORDS 4  // the cities that a lane looks after in one part of a row
#endif
#ifndef PARTS
#define PARTS 1
#endif
#ifndef RESIDENT_BLOCKS
#define RESIDENT_BLOCKS 8  // on a multiprocessor, which limits tour construction's registers
#endif
#ifndef LOCAL_SEARCH  // 1 for 2-opt, and 2 for 3-opt
#define LOCAL_SEARCH 0
#endif

#include "../../numerics/rng.cuh"
#include "../../numerics/logarithms.cuh"
#include "../../numerics/weights.cuh"
#include "../common/local_search.cuh"
#include "rows.cuh"
#include "records.cuh"
#include "tabu.cuh"
#include "roulette.cuh"
#include "pheromone.cuh"
#include "construction.cuh"

constexpr int ANT_BITS = 16;

extern __shared__ __align__(16) unsigned char dynamic_shared[];

// The shuffle tells the compiler that the lanes agree, which spares later ones a check.
INLINED int warp_number() {
  return blockIdx.x * WARPS + __shfl_sync(WHOLE_WARP, threadIdx.x / WARP, 0);
}

INLINED IterationBest iteration_best_of(const Arrays& arrays, int colony) {
  const Handover& handover = arrays.handovers[colony];
  const u64 even = handover.shortest[0], odd = handover.shortest[1];
  const u64 key = handover.pending.iterations % 2 ? even : odd;
  return {tour_of(arrays, colony, key % (1 << ANT_BITS)), i64(key >> ANT_BITS)};
}

// Ends the last iteration, for one place of the tours. Doing so twice changes nothing.
INLINED void end_iteration(const Arrays& arrays, int colony, const ColonyState& pending,
                           const IterationBest& iteration_best, int place) {
  if (iteration_best.length < pending.best_length)
    arrays.best_tours[colony * arrays.cities + place] = iteration_best.tour[place];
  if (place > 0) return;
  const i64 best = min(iteration_best.length, pending.best_length);
  arrays.history[(pending.iterations - 1 & arrays.history_mask) * gridDim.y + colony] = best;
  arrays.handovers[colony].ended = {best, pending.iterations};
}

// Evaporates, lets the last iteration's best tour deposit, and weighs every edge. One warp per row.
// It also ends that iteration, since a kernel for that alone would cost as much as many steps.
extern "C" __global__ __launch_bounds__(THREADS, 1) void update_pheromone(const Arrays arrays) {
  const int colony = blockIdx.y, place = warp_number();
  const ColonyParams params = arrays.params[colony];
  const Matrices matrices = matrices_of(arrays, colony);
  const ColonyState pending = arrays.handovers[colony].pending;
  const IterationBest iteration_best = iteration_best_of(arrays, colony);
  const i64 best = min(iteration_best.length, pending.best_length);
  if (place >= arrays.cities) return;
  if (best > params.target)
    update_row(params, matrices, best, iteration_best, place, arrays.cities);
  if (lane_number() == 0) end_iteration(arrays, colony, pending, iteration_best, place);
}

// Copies to shared memory, with many loads in flight. The bytes are a multiple of 16.
INLINED void copy_in(void* to, const void* from, int bytes) {
  constexpr int IN_FLIGHT = 8;
  const int count = bytes / sizeof(uint4);
  for (int first = threadIdx.x; first < count; first += IN_FLIGHT * THREADS) {
    uint4 loaded[IN_FLIGHT];
#pragma unroll
    for (int load = 0; load < IN_FLIGHT; load++)
      loaded[load] = ((const uint4*)from)[min(first + load * THREADS, count - 1)];
#pragma unroll
    for (int load = 0; load < IN_FLIGHT; load++)
      if (first + load * THREADS < count) ((uint4*)to)[first + load * THREADS] = loaded[load];
  }
}

// One warp per ant. The first of the shortest tours becomes the iteration-best.
template <bool SHARED>
INLINED void run_ants(const Arrays& arrays) {
  const int colony = blockIdx.y, ant = warp_number(), cities = arrays.cities;
  const ColonyParams params = arrays.params[colony];
  const Matrices matrices = matrices_of(arrays, colony);
  Handover& handover = arrays.handovers[colony];
  const ColonyState state = handover.ended;
  const u32 candidates = params.candidates;

  const float* weights = matrices.weights;
  const u16* nearest = matrices.nearest;
  if constexpr (SHARED) {
    const int weight_bytes = cities * (candidates ? WARP : WIDTH) * sizeof(float);
    copy_in(dynamic_shared, weights, weight_bytes);
    if (candidates) copy_in(dynamic_shared + weight_bytes, nearest, cities * WARP * sizeof(u16));
    weights = (const float*)dynamic_shared;
    nearest = (const u16*)(dynamic_shared + weight_bytes);
    __syncthreads();
  }
  if (ant >= params.ants || state.best_length <= params.target) return;

  const u64 key = ant_key(params.seed, state.iterations, ant);
  u16* tour = tour_of(arrays, colony, ant);
  const auto from_all = [&](u32 city, const Tabu& tabu, float fraction) {
    return draw_from_all(matrices, weights, city, tabu.own_bits(0), fraction);
  };
  const auto from_list = [&](u32 city, const Tabu& tabu, float fraction) {
    return draw_from_list(matrices, weights, nearest, candidates, city, tabu, fraction);
  };
  PARTS > 1 || candidates ? construct_tour(key, tour, cities, from_list)
                          : construct_tour(key, tour, cities, from_all);
  const u64 length = length_of(tour, distances_of(arrays, colony), cities);
  if (lane_number() > 0) return;
  const int parity = state.iterations & 1;
  atomicMin(&handover.shortest[parity], length << ANT_BITS | ant);
  if (LOCAL_SEARCH && length != state.best_length) {
    atomicMin(&handover.to_improve, length << ANT_BITS | ant);
  }
  if (ant == 0) {
    handover.shortest[1 - parity] = ~0ull;
    handover.pending = {state.best_length, state.iterations + 1};
  }
}

extern "C" __global__ __launch_bounds__(THREADS, RESIDENT_BLOCKS)
void build_tours(const Arrays arrays) {
  run_ants<false>(arrays);
}

// The same, from a copy of the weights and the candidate lists in shared memory.
extern "C" __global__ __launch_bounds__(THREADS, RESIDENT_BLOCKS)
void build_tours_shared(const Arrays arrays) {
  run_ants<true>(arrays);
}

#if LOCAL_SEARCH
constexpr int MAX_CITIES = 8000;  // as declared in __init__.py; a padded row may be longer
constexpr int ROW_CITIES = PARTS * WORDS * WARP;
constexpr int SEARCHED_CITIES = ROW_CITIES < MAX_CITIES ? ROW_CITIES : MAX_CITIES;

// Improves the first of the shortest tours that do not tie the best so far. One block per colony.
extern "C" __global__ __launch_bounds__(LOCAL_SEARCH_THREADS, 1)
void improve_tour(const Arrays arrays) {
  __shared__ LocalSearch<LOCAL_SEARCH, SEARCHED_CITIES> search;
  const int colony = blockIdx.y, cities = arrays.cities;
  Handover& handover = arrays.handovers[colony];
  const u64 key = handover.to_improve;
  if (key == ~0ull) return;

  const u32 ant = key % (1 << ANT_BITS);
  u16* tour = tour_of(arrays, colony, ant);
  search.load(cities, [=](int place) { return tour[place]; });
  const u16* best = arrays.best_tours + colony * cities;
  for (int place = threadIdx.x; place < cities; place += blockDim.x) {
    const int city = best[place], before = best[(place ? place : cities) - 1];
    const int after = best[place + 1 < cities ? place + 1 : 0];
    const bool has_best = handover.pending.best_length != NO_TOUR;
    search.activate_if_changed(city, before, has_best ? after : city, cities);
  }
  const u16* nearest = matrices_of(arrays, colony).nearest;
  const u64 gain = search.improve({cities, distances_of(arrays, colony), cities, nearest, WARP});
  for (int place = threadIdx.x; place < cities; place += blockDim.x)
    tour[place] = search.tour[place];
  if (threadIdx.x > 0) return;
  u64& shortest = handover.shortest[handover.pending.iterations - 1 & 1];
  shortest = min(shortest, key - (gain << ANT_BITS));
  handover.to_improve = ~0ull;
}
#endif

// Ends a chunk's last iteration, so that the host can read its results. One block per colony.
extern "C" __global__ __launch_bounds__(THREADS) void keep_best(const Arrays arrays) {
  const int colony = blockIdx.y;
  const ColonyState pending = arrays.handovers[colony].pending;
  const IterationBest iteration_best = iteration_best_of(arrays, colony);
  for (int place = threadIdx.x; place < arrays.cities; place += THREADS) {
    arrays.iteration_bests[colony * arrays.cities + place] = iteration_best.tour[place];
    end_iteration(arrays, colony, pending, iteration_best, place);
  }
}

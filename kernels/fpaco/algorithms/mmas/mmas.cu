// MMAS-RWM-BT on the GPU: a kernel for each phase of an iteration. cpu.py is the twin.
//
// A grid's y is the colony. A colony that has reached its target is frozen: its blocks do nothing.

#ifndef WORDS
#define WORDS 4  // the cities that a lane looks after: the city count over 32, rounded up
#endif

#include "../../hashing.cuh"
#include "../../logarithms.cuh"
#include "../../weights.cuh"
#include "records.cuh"
#include "trails.cuh"
#include "walk.cuh"

// With one warp a block, the limit on resident blocks would leave half of a multiprocessor idle.
constexpr int WARPS = 4;
constexpr int THREADS = WARPS * WARP;
constexpr int ANT_BITS = 16;
constexpr int RANDOM_BITS = 24;

INLINED int warp_number() { return blockIdx.x * WARPS + threadIdx.x / WARP; }

// Evaporates, lets the previous iteration's best tour deposit, and weighs every edge. A warp a row.
extern "C" __global__ __launch_bounds__(THREADS) void update_trails(const Batch batch) {
  const int colony = blockIdx.y, place = warp_number();
  const Rule& rule = batch.rules[colony];
  const Standing& standing = batch.standings[colony];
  if (place >= batch.cities || standing.best_length <= rule.target) return;
  const Trails trails = trails_of(batch, colony);
  const u16* leader = batch.leaders + colony * batch.cities;
  update_row(rule, standing, trails, leader, place, batch.cities);
  weigh_row(rule, trails, leader[place]);
}

// Builds a tour and returns its length. In each run of 32 steps, lane i draws the random number of
// step i and remembers its edge, so hashing, stores and distances cost one round for all 32.
template <class Choose>
INLINED u64 walk(const Batch& batch, u64 key, u16* tour, Choose choose) {
  const int lane = lane_number(), cities = batch.cities, start = __umulhi(draw(key, 0), cities);
  u32 unvisited = (1ull << (cities - lane + WARP - 1) / WARP) - 1;
  u32 city = start;
  u64 length = 0;
  for (int first = 1; first < cities; first += WARP) {
    const u32 random = draw(key, first + lane) >> (32 - RANDOM_BITS);
    const float fraction = random * (1.0f / (1 << RANDOM_BITS));
    const int steps = min(WARP, cities - first);
    int from = city, to = 0;
    for (int step = 0; step < steps; step++) {
      if (lane == city % WARP) unvisited ^= 1u << city / WARP;
      city = choose(city, unvisited, __shfl_sync(WHOLE_WARP, fraction, step));
      if (lane == step) to = city;
    }
    const int before = __shfl_up_sync(WHOLE_WARP, to, 1);
    if (lane > 0) from = before;
    if (lane < steps) {
      tour[first + lane] = to;
      length += batch.distances[from * cities + to];
    }
  }
  if (lane == 0) {
    tour[0] = start;
    length += batch.distances[city * cities + start];
  }
#pragma unroll
  for (int reach = 1; reach < WARP; reach *= 2)
    length += __shfl_xor_sync(WHOLE_WARP, length, reach);
  return length;
}

// A warp an ant. The shortest tour wins the contest, and of equally short ones the first ant's.
// Without the second bound, the compiler spills registers to fit one more block.
extern "C" __global__ __launch_bounds__(THREADS, 1) void build_tours(const Batch batch) {
  const int colony = blockIdx.y, ant = warp_number();
  const Rule& rule = batch.rules[colony];
  Standing& standing = batch.standings[colony];
  if (ant >= rule.ants || standing.best_length <= rule.target) return;
  const Trails trails = trails_of(batch, colony);
  const int candidates = rule.candidates;
  const u64 key = ant_key(rule.seed, standing.iteration, ant);
  u16* tour = batch.tours + ((i64)colony * batch.most_ants + ant) * batch.cities;
  const auto from_all = [&](int city, u32 unvisited, float fraction) {
    return draw_from_all(trails, city, unvisited, fraction);
  };
  const auto from_list = [&](int city, u32 unvisited, float fraction) {
    return draw_from_list(trails, candidates, city, unvisited, fraction);
  };
  const u64 length =
      candidates ? walk(batch, key, tour, from_list) : walk(batch, key, tour, from_all);
  if (lane_number() == 0) atomicMin(&standing.contest, length << ANT_BITS | ant);
}

// Makes the contest's winner the leader, and the best if it is shorter. A block a colony.
extern "C" __global__ __launch_bounds__(THREADS) void keep_best(const Batch batch) {
  const int colony = blockIdx.y, cities = batch.cities;
  const Standing standing = batch.standings[colony];
  if (standing.best_length <= batch.rules[colony].target) return;
  const i64 length = standing.contest >> ANT_BITS, ant = standing.contest % (1 << ANT_BITS);
  const u16* tour = batch.tours + ((i64)colony * batch.most_ants + ant) * cities;
  for (int place = threadIdx.x; place < cities; place += THREADS) {
    const u16 city = tour[place];
    batch.leaders[colony * cities + place] = city;
    if (length < standing.best_length) batch.best_tours[colony * cities + place] = city;
  }
  __syncthreads();  // everyone has read the old standing
  if (threadIdx.x == 0) {
    const i64 best = min(length, standing.best_length);
    batch.history[(standing.iteration & batch.history_mask) * gridDim.y + colony] = best;
    batch.standings[colony] = {best, length, ~0ull, standing.iteration + 1};
  }
}

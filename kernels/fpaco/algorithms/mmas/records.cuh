// The records that the host fills in. tables.py and cuda.py have the same fields in the same order.

constexpr i64 NO_TOUR = 1ll << 41;
constexpr int WIDTH = WORDS * WARP;  // of a padded row
constexpr int LOWEST = -2147483647 - 1;

// tables.py explains the fields.
struct Rule {
  i64 seed, target, first_length, inverse_alpha, alpha, ants, candidates, both_ways;
  i64 evaporation, deposit, floor;
};

// What changes from one iteration to the next. A graph's arguments cannot, so the count is here.
struct Standing {
  i64 best_length;
  i64 leader_length;  // of the last iteration's best tour
  u64 contest;        // the least `length << ANT_BITS | ant` of the iteration in progress
  i64 iteration;
};

struct Batch {
  const int* distances;  // [city, city]
  const int* nearest;    // [city, WARP]
  const int* closeness;  // [table, city, WIDTH]
  const int* table;      // [colony]: colonies with the same beta share a table
  const Rule* rules;     // [colony]
  Standing* standings;   // [colony]
  int* levels;           // [colony, city, WIDTH]
  float* weights;        // [colony, city, WIDTH]
  u16* tours;            // [colony, most_ants, city]
  u16* best_tours;       // [colony, city]
  u16* leaders;          // [colony, city]
  i64* history;          // [iteration & history_mask, colony]
  int cities, most_ants, history_mask;
};

// One colony's part of the batch. The matrices are [city, WIDTH], but `nearest`.
struct Trails {
  int* levels;
  const int* closeness;
  float* weights;  // with candidate lists, a row starts with those of its `nearest`
  const int* nearest;
};

INLINED Trails trails_of(const Batch& batch, int colony) {
  const i64 size = batch.cities * WIDTH;
  return {batch.levels + colony * size, batch.closeness + batch.table[colony] * size,
          batch.weights + colony * size, batch.nearest};
}

INLINED int lane_number() { return threadIdx.x % WARP; }

INLINED int largest_in_warp(int value) {
#pragma unroll
  for (int reach = 1; reach < WARP; reach *= 2)
    value = max(value, __shfl_xor_sync(WHOLE_WARP, value, reach));
  return value;
}

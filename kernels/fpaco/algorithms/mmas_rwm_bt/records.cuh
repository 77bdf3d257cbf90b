// The records that the host fills in. tables.py and cuda.py have the same fields in the same order.

constexpr i64 NO_TOUR = 1ll << 46;
constexpr int LOWEST = -2147483647 - 1;

// tables.py explains the fields.
struct ColonyParams {
  i64 seed, target, first_length, inverse_alpha, alpha, ants, candidates, both_ways;
  i64 evaporation, deposit, floor;
  i64 instance_table, heuristic_table;  // the numbers of its tables among the batch's
};

// A colony's progress. A graph's arguments cannot change, so the count is here.
struct ColonyState {
  i64 best_length;
  i64 iterations;
};

// What the kernels hand to each other. None writes a field that its other blocks read.
struct Handover {
  ColonyState ended;    // for `build_tours`: after all the tours built so far
  ColonyState pending;  // from `build_tours`: its iteration is counted, but its tours are not
  u64 shortest[2];      // the least `length << ANT_BITS | ant`, of even and of odd iterations
  u64 to_improve;       // the same among the tours that do not tie the best, for the local search
};

struct Arrays {
  const int* distances;        // [instance, city, city]
  const u16* nearest;          // [instance, city, WARP]
  const int* log_heuristic;    // [table, city, WIDTH]: one for each instance and beta
  const ColonyParams* params;  // [colony]
  Handover* handovers;         // [colony]
  int* log_pheromone;          // [colony, city, WIDTH]
  float* weights;              // [colony, city, WEIGHT_ROW]
  u16* tours;                  // [colony, max_ants, city]
  u16* best_tours;             // [colony, city]
  u16* iteration_bests;        // [colony, city]: the best tour of a chunk's last iteration
  i64* history;                // [iteration & history_mask, colony]
  int cities, max_ants, history_mask;
};

// One colony's part of the batch.
struct Matrices {
  int* log_pheromone;
  const int* log_heuristic;
  float* weights;  // with candidate lists, only those of `nearest`, and in its shape
  const u16* nearest;
};

INLINED Matrices matrices_of(const Arrays& arrays, int colony) {
  const i64 size = arrays.cities * WIDTH, weight_size = arrays.cities * WEIGHT_ROW;
  const ColonyParams& params = arrays.params[colony];
  return {arrays.log_pheromone + colony * size,
          arrays.log_heuristic + (int)params.heuristic_table * size,
          arrays.weights + colony * weight_size,
          arrays.nearest + (u32)params.instance_table * arrays.cities * WARP};
}

// Apart from `Matrices`, so that it takes no registers during tour construction.
INLINED const int* distances_of(const Arrays& arrays, int colony) {
  const u32 first_row = (u32)arrays.params[colony].instance_table * arrays.cities;
  return arrays.distances + (u64)first_row * (u32)arrays.cities;
}

INLINED u16* tour_of(const Arrays& arrays, int colony, int ant) {
  return arrays.tours + ((i64)colony * arrays.max_ants + ant) * arrays.cities;
}

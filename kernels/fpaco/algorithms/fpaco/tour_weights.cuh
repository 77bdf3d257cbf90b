// Sums a variant's `tour_weight` on the edges of each tour. Mirrors plugin/tour_weights.py.
// The sums are integers, so atomics give the same ones in any order. `deposit_sums` empties them.

constexpr int RESTART_BEST = -1, BEST_SO_FAR = -2;
constexpr int KEPT_TOURS = 2;  // those two are numbered after the ants' tours
constexpr double MAX_TOUR_WEIGHT = 0x1p24;

INLINED double tour_weight(const ColonyValues& colony, int rank, double quality);

// The column of an edge, or -1 if it is on no candidate list and so has no pheromone.
INLINED int column_of(const ChoiceInfo& choice_info, int city, u32 other) {
  if (!CANDIDATES) return other;
  int column = -1;
#pragma unroll
  for (int first = 0; CANDIDATES && first < ROW; first += 8) {
    const uint4 pairs = *(const uint4*)(choice_info.candidates_of(city) + first);
    const u32 words[] = {pairs.x, pairs.y, pairs.z, pairs.w};
#pragma unroll
    for (int nth = 0; nth < 8; nth++) {
      if ((words[nth / 2] >> nth % 2 * 16 & 0xFFFF) == other) column = first + nth;
    }
  }
  return column;
}

// The whole warp must call this, with one tour.
INLINED void add_tour(const ColonyView& colony, const ChoiceInfo& choice_info, int tour, u64 weight) {
  const int ants = colony.params().ants, both_ways = colony.params().both_ways;
  const auto city_at = [&](int step) {
    return tour < ants ? colony.tour(tour, step) : colony.best_tour()[step];
  };
  const auto add = [&](int city, int other) {
    const int column = column_of(choice_info, city, other);
    if (column >= 0) atomicAdd(&colony.tour_weight_sums()[city * ROW + column], weight);
  };
  const bool restart_best = tour == ants;  // which is kept as each city's neighbours
#pragma unroll 1
  for (int step = lane_number(); step < CITIES; step += WARP) {
    const int city = restart_best ? step : city_at(step);
    const int next = restart_best ? colony.restart_best_neighbours()[step]
                                  : city_at(step + 1 < CITIES ? step + 1 : 0);
    add(city, next);
    if (both_ways) add(next, city);
  }
}

// A tour's weight, in units of 1 / TOUR_WEIGHT_ONE. LANES lanes share the work of ranking it.
template <int LANES>
INLINED u64 whole_weight_of(const ColonyView& colony, const ColonyState& state, int tour) {
  const int ants = colony.params().ants;
  const i64 length = tour < ants    ? colony.lengths()[tour]
                     : tour == ants ? state.restart_best_length
                                    : state.best_length;
  int ahead = 0;  // of equal tours, the first ant's ranks first
#pragma unroll 4
  for (int ant = threadIdx.x % LANES; ant < ants; ant += LANES) {
    ahead += colony.lengths()[ant] < length + (ant < tour);
  }
  if (LANES == WARP) ahead = warp_sum(ahead);
  if (tour >= ants + KEPT_TOURS) return 0;

  const int rank = tour < ants ? ahead : tour == ants ? RESTART_BEST : BEST_SO_FAR;
  const double quality = (double)state.restart_best_length / (double)length;
  const double weight = tour_weight({colony.params(), state}, rank, quality);
  if (!(weight > 0)) return 0;
  return (weight < MAX_TOUR_WEIGHT ? weight : MAX_TOUR_WEIGHT) * TOUR_WEIGHT_ONE;
}

// The whole warp must call this, with a tour in each LANES lanes.
template <int LANES>
INLINED void add_tours(const ColonyView& colony, const ChoiceInfo& choice_info, int tour) {
  const ColonyState state = colony.state();
  if (state.restart_best_length == NO_TOUR || !colony.params().alpha) return;
  const u64 weight = whole_weight_of<LANES>(colony, state, tour);
#pragma unroll 1
  for (u32 waiting = __ballot_sync(WHOLE_WARP, weight && threadIdx.x % LANES == 0); waiting;
       waiting &= waiting - 1) {
    const int served = __ffs(waiting) - 1;
    add_tour(colony, choice_info, from_lane(tour, served), from_lane(weight, served));
  }
}

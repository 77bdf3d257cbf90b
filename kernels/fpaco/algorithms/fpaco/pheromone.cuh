// The pheromone update: deposit, evaporation, compensation and ceiling. Mirrors pheromone.py.
// LANES lanes own a row, and no one else reads it, so the phases need no barrier across the block.

// What the rule knows of its colony in one iteration. plugin/arguments.py explains the fields.
struct ColonyValues : OwnValues {
  int iteration, ties, log_q, log_persistence, log_length;
  int floor, floor_cap, compensation, compensation_cap, ceiling, exponent;
  i64 inverse_exponent;

  INLINED ColonyValues(const ColonyParams& params, const ColonyState& state)
      : OwnValues(params), iteration(state.iteration), ties(state.ties), log_q(params.deposit),
        log_persistence(params.evaporation), floor(params.floor), exponent(params.alpha),
        inverse_exponent(params.inverse_alpha) {
    const int untied_ceiling =
        params.ceiling - log2_of_power(state.restart_best_length, params.alpha);
    log_length = -untied_ceiling - log_persistence;
    ceiling = untied_ceiling - min(state.ties, MAX_TIES) * params.tie_penalty;
    floor_cap = params.floor_cap == NO_LIMIT ? NO_LIMIT : untied_ceiling + params.floor_cap;
    // To clamp is to compensate up to the floor itself.
    compensation = params.clamps ? floor : params.compensation;
    compensation_cap = params.clamps ? min(floor_cap, ceiling) : ceiling;
  }
};

// The values by which edges are weighed, which also happens while there is no restart-best tour.
INLINED ColonyValues values_for_weights(const ColonyParams& params, ColonyState state) {
  constexpr i64 LENGTH_OF_NO_TOUR = 1ll << 41;  // as in plugin/compiled_rule.py
  if (state.restart_best_length == NO_TOUR) state.restart_best_length = LENGTH_OF_NO_TOUR;
  return {params, state};
}

// The rule for one edge: that of rule.cuh, or a variant's.
INLINED int deposit_amount(const ColonyValues& colony, int log_eta);
INLINED int evaporate_and_limit(const ColonyValues& colony, int log_tau, int log_eta);
INLINED int edge_weight(const ColonyValues& colony, int log_tau, int log_eta);

// An edge's log weight. No rule can give weight to the diagonal or the padding.
INLINED int log_weight_of(const ColonyValues& values, int log_tau, int log_eta) {
  constexpr int NO_EDGE = -(1024 << FRACTION_BITS);
  return log_eta == NO_EDGE ? log_tau + log_eta : edge_weight(values, log_tau, log_eta);
}

// Adds amount / (1 - rho) to an edge's pheromone, since evaporation comes after it.
INLINED void deposit(const ColonyView& colony, const ColonyParams& params, const ColonyState& state,
                     int edge, int log_ants = 0) {
  int& log_tau = colony.log_pheromone()[edge];
  const int amount = deposit_amount({params, state}, colony.log_heuristic()[edge]) + log_ants;
  const int evaporated = log_tau + params.evaporation;
  log_tau =
      log2_of_sum(evaporated, amount, params.alpha, params.inverse_alpha) - params.evaporation;
}

// Lane 0 takes the edge to the next city of the restart-best tour, and lane 1 that to the previous
// one.
INLINED void deposit_restart_best(const ColonyView& colony, const ColonyParams& params,
                                  const ColonyState& state, int city, int lane) {
  if (lane <= params.both_ways) {
    const int other = colony.restart_best_neighbours()[lane * CITIES + city];
    deposit(colony, params, state, city * ROW + other);
  }
}

// An edge that is on no candidate list has no pheromone.
template <int LANES>
INLINED void deposit_on_candidates(const ColonyView& colony, const ColonyParams& params,
                                   const ColonyState& state, int city, int lane) {
  const u16* neighbours = colony.restart_best_neighbours() + city;
  const int after = neighbours[0], before = neighbours[params.both_ways * CITIES];
#pragma unroll 1
  for (int column = lane; column < ROW; column += LANES) {
    const int other = colony.choice_info().candidates_of(city)[column];
    if (other == after || other == before) {
      deposit(colony, params, state, city * ROW + column);
    }
  }
}

template <int LANES>
INLINED void deposit_edge_counts(const ColonyView& colony, const ColonyParams& params,
                                 const ColonyState& state, int city, int lane) {
#pragma unroll 1
  for (int edge = city * ROW + lane; edge < city * ROW + CITIES; edge += LANES) {
    if (const u32 ants = colony.edge_counts()[edge]) {
      deposit(colony, params, state, edge, log2_of_power(ants, params.alpha));
      colony.edge_counts()[edge] = 0;
    }
  }
}

#if OWN_TOUR_WEIGHT
constexpr i64 TOUR_WEIGHT_ONE = 1 << 20;

// Deposits on each edge as often as the weights that tour_weights.cuh has summed there.
template <int LANES>
INLINED void deposit_sums(const ColonyView& colony, const ColonyParams& params,
                          const ColonyState& state, int city, int lane) {
#pragma unroll 1
  for (int edge = city * ROW + lane; edge < city * ROW + ROW; edge += LANES) {
    if (const u64 sum = colony.tour_weight_sums()[edge]) {
      deposit(colony, params, state, edge,
              log2_of_power(sum, params.alpha) - log2_of_power(TOUR_WEIGHT_ONE, params.alpha));
      colony.tour_weight_sums()[edge] = 0;
    }
  }
}
#endif

INLINED void evaporate_row(const ColonyView& colony, int city) {
  const ColonyValues values(colony.params(), colony.state());
  const int* __restrict__ log_heuristic = colony.log_heuristic() + city * ROW + lane_in_tile();
  int* __restrict__ log_pheromone = colony.log_pheromone() + city * ROW + lane_in_tile();
#pragma unroll 4
  for (int other = 0; other < ROW; other += TILE) {
    log_pheromone[other] = evaporate_and_limit(values, log_pheromone[other], log_heuristic[other]);
  }
}

template <int LANES>
INLINED void deposit_on_row(const ColonyView& colony, const ColonyParams& params,
                            const ColonyState& state, int city) {
  const int lane = threadIdx.x % LANES;
#if OWN_TOUR_WEIGHT
  deposit_sums<LANES>(colony, params, state, city, lane);
#else
  if (EVERY_ANT_DEPOSITS) deposit_edge_counts<LANES>(colony, params, state, city, lane);
  else if (CANDIDATES) deposit_on_candidates<LANES>(colony, params, state, city, lane);
  else deposit_restart_best(colony, params, state, city, lane);
#endif
}

// Updates the pheromone on one city's edges, or resets it at a start or restart.
INLINED void update_pheromone(const ColonyView& colony, int city) {
  const bool real = city < CITIES;
  if (colony.state().restart_best_length == NO_TOUR) {
#pragma unroll 1
    for (int other = lane_in_tile(); real && other < ROW; other += TILE) {
      colony.log_pheromone()[city * ROW + other] = colony.params().start;
    }
  } else if (colony.params().alpha) {
    if (real) deposit_on_row<TILE>(colony, colony.params(), colony.state(), city);
    __syncwarp();
    if (real) evaporate_row(colony, city);
  }
}

// Computes the weights of a city's edges. Mirrors choice_info.py, which explains their two parts.

constexpr u32 NO_RANK = 0xFFFFFFFFu;

// The lowest ranks that a lane has seen, in order. Constant indices keep them in registers.
struct LowestRanks {
  u32 ranks[TOP_K] = {NO_RANK, NO_RANK, NO_RANK, NO_RANK, NO_RANK, NO_RANK, NO_RANK};

  INLINED void offer(u32 rank) {
#pragma unroll
    for (int place = TOP_K - 1; place > 0; place--) {
      ranks[place] = min(ranks[place], max(ranks[place - 1], rank));
    }
    ranks[0] = min(ranks[0], rank);
  }

  INLINED void drop_first() {
#pragma unroll
    for (int place = 0; place < TOP_K - 1; place++) ranks[place] = ranks[place + 1];
    ranks[TOP_K - 1] = NO_RANK;
  }
};

// Puts this lane's share of a city's edges into the tail, and ranks them: the heavier, the lower.
INLINED void weigh_edges(const ColonyView& colony, const ChoiceInfo& choice_info, int city,
                         LowestRanks& lowest_ranks) {
  const int end = city < CITIES ? ROW : 0;
  const int row = min(city, CITIES - 1) * ROW;
  const int* __restrict__ log_pheromone = colony.log_pheromone() + row;
  const int* __restrict__ log_heuristic = colony.log_heuristic() + row;
  const ColonyValues values = values_for_weights(colony.params(), colony.state());

  // Counting down from the largest int turns the signed maximum into an unsigned minimum.
  const auto negated_log_weight = [&](int other) {
    return (u32)NO_LIMIT - log_weight_of(values, log_pheromone[other], log_heuristic[other]);
  };
  u32 heaviest = NO_RANK;
#pragma unroll 4
  for (int first = 0; first < end; first += TILE)
    heaviest = min(heaviest, negated_log_weight(first + lane_in_tile()));
  heaviest = minimum_across<TILE>(heaviest);

#pragma unroll 2
  for (int first = 0; first < end; first += TILE) {
    const int other = first + lane_in_tile();
    const u32 gap = negated_log_weight(other) - heaviest;
    choice_info.weights[min(city, CITIES - 1) * WEIGHT_ROW + other] = weight_below(gap);
    lowest_ranks.offer((gap & ~CITY_MASK) | other);
  }
}

// Takes the lowest ranks off the lanes' lists. Lanes 0 to 6 each get the city of one.
template <int LANES>
INLINED u32 select_top_edges(LowestRanks& lowest_ranks) {
  constexpr int AT_ONCE = LANES == WARP ? TOP_K : 1;  // unrolled
  u32 other = 0;
#pragma unroll AT_ONCE
  for (int nth = 0; nth < TOP_K; nth++) {
    const u32 rank = minimum_across<LANES>(lowest_ranks.ranks[0]);
    if (rank == lowest_ranks.ranks[0]) lowest_ranks.drop_first();
    if (nth == threadIdx.x % LANES) other = rank & CITY_MASK;
  }
  return other;
}

// Returns the top-k entry, and leaves in `edge` the weight that rounding took from it.
INLINED u32 promote_to_top(float& edge, u32 other) {
  const u32 weight = edge * (1 / TOP_UNIT);
  edge -= weight * TOP_UNIT;
  return weight << CITY_BITS | other;
}

// A bound on a row's tail, added in a step's order so that no step's sum can round to more.
INLINED u32 bound_on(const float* row, int end) {
  float2 sums = {0, 0};
#pragma unroll 4
  for (int first = 0; first < end; first += WIDTH) {
    const float2 edges = *(const float2*)(row + first + 2 * lane_in_tile());
    sums = {sums.x + edges.x, sums.y + edges.y};
  }
  return (u32)(tile_prefix_sums(sums).total * (1 / TOP_UNIT)) + 1;
}

INLINED void compute_choice_info(const ColonyView& colony, const ChoiceInfo& choice_info,
                                 int city) {
  LowestRanks lowest_ranks;
  weigh_edges(colony, choice_info, city, lowest_ranks);
  if (CANDIDATES) return;  // their weights are all that a step needs
  const u32 other = select_top_edges<TILE>(lowest_ranks);
  const bool real = city < CITIES;
  float* row = choice_info.weights + city * ROW;
  __syncwarp();
  if (real && lane_in_tile() < TOP_K) {
    choice_info.top_edge(city, lane_in_tile()) = promote_to_top(row[other], other);
  }
  __syncwarp();
  const u32 bound = bound_on(row, real ? ROW : 0);
  if (real && lane_in_tile() == 0) choice_info.top_edge(city, TOP_K) = bound;
}

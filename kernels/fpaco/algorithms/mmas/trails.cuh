// The trails' update, and the weights that follow from it. The twin of trails.py.

INLINED int log_weight(const Trails& trails, int city, int other) {
  return trails.levels[city * WIDTH + other] + trails.closeness[city * WIDTH + other];
}

// A warp updates the row of the city at one place of the leader's tour.
INLINED void update_row(const Rule& rule, const Standing& standing, const Trails& trails,
                        const u16* leader, int place, int cities) {
  const int lane = lane_number(), city = leader[place];
  const bool fresh = standing.best_length == NO_TOUR;
  const int ceiling = -log2_of_power(fresh ? rule.first_length : standing.best_length, rule.alpha);
  const int floor = ceiling + rule.floor, evaporation = rule.evaporation;
  int* levels = trails.levels + city * WIDTH;
#pragma unroll
  for (int word = 0; word < WORDS; word++) {
    const int other = word * WARP + lane;
    levels[other] = fresh ? ceiling : max(levels[other] + evaporation, floor);
  }
  __syncwarp();

  // Two cities' tour already goes both ways.
  const int ways = fresh ? 0 : rule.both_ways && cities > 2 ? 2 : 1;
  if (lane < ways) {
    const int other = leader[(lane ? place + cities - 1 : place + 1) % cities];
    const int deposit = rule.deposit - log2_of_power(standing.leader_length, rule.alpha);
    const int raised = log2_of_sum(levels[other], deposit, rule.alpha, rule.inverse_alpha);
    levels[other] = min(raised, ceiling);
  }
  __syncwarp();
}

INLINED void weigh_row(const Rule& rule, const Trails& trails, int city) {
  const int lane = lane_number();
  int logarithms[WORDS], top = LOWEST;
#pragma unroll
  for (int word = 0; word < WORDS; word++) {
    logarithms[word] = log_weight(trails, city, word * WARP + lane);
    top = max(top, logarithms[word]);
  }
  top = largest_in_warp(top);
  float* weights = trails.weights + city * WIDTH + lane;
  if (rule.candidates) {
    *weights = weight_below(top - log_weight(trails, city, trails.nearest[city * WARP + lane]));
  } else {
#pragma unroll
    for (int word = 0; word < WORDS; word++)
      weights[word * WARP] = weight_below(top - logarithms[word]);
  }
}

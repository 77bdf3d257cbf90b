// The pheromone update, and the weights that follow from it. Mirrors pheromone.py.

// The best tour of the last iteration.
struct IterationBest {
  const u16* tour;
  i64 length;
};

// A warp updates and weighs the row of the city at one place of the iteration-best tour.
INLINED void update_row(const ColonyParams& params, const Matrices& matrices, i64 best_length,
                        const IterationBest& iteration_best, int place, int cities) {
  const u32 lane = lane_number(), city = iteration_best.tour[place];
  const u32 successor = iteration_best.tour[place + 1 < cities ? place + 1 : 0];
  // Two cities' tour already goes both ways, and then the two neighbours are one city.
  const u32 predecessor =
      params.both_ways ? iteration_best.tour[(place ? place : cities) - 1] : successor;
  const u32 listed = matrices.nearest[city * WARP + lane];
  Words<int> log_pheromone = load_row(matrices.log_pheromone, city),
             logarithms = load_row(matrices.log_heuristic, city);

  const bool fresh = best_length == NO_TOUR;
  const int ceiling = -log2_of_power(fresh ? params.first_length : best_length, params.alpha);
  const int floor = fresh ? ceiling : ceiling + params.floor;
  const int evaporation = fresh ? LOWEST : params.evaporation;  // a new matrix holds zeros
  const auto evaporated = [&](int log_tau) { return max(log_tau + evaporation, floor); };

  // Odd lanes work out the deposit on the way back. New pheromone stays at the ceiling.
  const int deposit = params.deposit - log2_of_power(iteration_best.length, params.alpha);
  const int own =
      evaporated(matrices.log_pheromone[index_of(city, lane % 2 ? predecessor : successor)]);
  const int raised = min(log2_of_sum(own, deposit, params.alpha, params.inverse_alpha), ceiling);
  const int forth = __shfl_sync(WHOLE_WARP, raised, 0), back = __shfl_sync(WHOLE_WARP, raised, 1);
  const auto updated = [&](u32 other, int log_tau) {
    return other == successor ? forth : other == predecessor ? back : evaporated(log_tau);
  };

  const u32 edge = index_of(city, listed);
  const int listed_logarithm =
      updated(listed, matrices.log_pheromone[edge]) + matrices.log_heuristic[edge];
  __syncwarp();  // lanes have read each other's old pheromone

  int heaviest = LOWEST;
#pragma unroll 1
  for (int part = 0; part < PARTS; part++) {
    if (part > 0) {
      log_pheromone = load_row(matrices.log_pheromone, city, part);
      logarithms = load_row(matrices.log_heuristic, city, part);
    }
#pragma unroll
    for (int word = 0; word < WORDS; word++) {
      log_pheromone[word] = updated(city_of(part, word), log_pheromone[word]);
      logarithms[word] += log_pheromone[word];
      heaviest = max(heaviest, logarithms[word]);
    }
    store_row(matrices.log_pheromone, city, log_pheromone, part);
  }
  heaviest = largest_in_warp(heaviest);

  if (PARTS > 1 || params.candidates) {
    matrices.weights[city * WARP + lane] = weight_below(heaviest - listed_logarithm);
  } else {
    Words<float> weights = {};
#pragma unroll
    for (int word = 0; word < WORDS; word++)
      weights[word] = weight_below(heaviest - logarithms[word]);
    store_row(matrices.weights, city, weights);
  }
}

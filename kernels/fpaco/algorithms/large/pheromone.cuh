// The pheromone on a city's candidate edges, the mirror of `update_pheromone` in pheromone.py.

constexpr int MIN_PHEROMONE = MAX_PHEROMONE / 50;
constexpr int WEIGHT_SHIFT = 6;
constexpr int EVAPORATION_BITS = 16;

static_assert((u64)MAX_PHEROMONE << EVAPORATION_BITS < 1ull << 32, "evaporation is in 32 bits");

// Evaporates, deposits on the tour's edges, compensates, and writes the city's roulette.
INLINED void update_pheromone(const Arrays& all, const Iteration& iteration, City city,
                              Visit visit) {
  int* pheromone = of_colony(all.pheromone, all.cities * all.slots);
  const int* heuristic = of_colony(all.heuristic, all.cities * all.slots);
  const int* powers = of_colony(all.powers, MAX_PHEROMONE + 1);
  Roulette& roulette = of_colony(all.roulettes, all.cities)[city];
  const u32 kept = (1 << EVAPORATION_BITS) - iteration.evaporation;
  for (int slot = 0; slot < all.slots; slot++) {
    const int edge = city * all.slots + slot;
    const City other = all.candidates[edge].city;
    int tau = pheromone[edge] * kept >> EVAPORATION_BITS;
    if (other == visit.before || other == visit.after) tau = MAX_PHEROMONE;
    else if (tau < MIN_PHEROMONE)
      tau = MAX_PHEROMONE - __umulhi(draw(iteration.pheromone_key, edge), MAX_PHEROMONE / 2);
    pheromone[edge] = tau;
    roulette.weights[slot] = 1 + (powers[tau] * heuristic[edge] >> WEIGHT_SHIFT);
  }
}

// An ant's perturbation, the mirror of perturbation.py.

constexpr int MAX_NEW_EDGES = 10;
constexpr int MAX_STEPS = 50;
constexpr int MAX_MOVED_CITIES = 50;
constexpr int SPARE_CITIES = 4;
enum Purpose { FOR_CITY, FOR_DIRECTION, FOR_SIZE, DRAWS_PER_STEP };

static_assert(1 + 3 * MAX_NEW_EDGES <= MAX_SEGMENTS, "each new edge may add three segments");
static_assert(MAX_STEPS < 2 * WARP, "a lane holds two cities of the path");

// The tabu list: the cities visited during the perturbation, spread over the warp's registers.
struct Path {
  City early = NO_CITY, late = NO_CITY;

  INLINED void set(int step, City city) {
    if (step == lane()) early = city;
    if (step == lane() + WARP) late = city;
  }
  INLINED bool contains(City city) const { return any_lane((early == city) | (late == city)); }
};

// Consecutive cities of an ant's tour, from `first` to `last`, and the two around them.
struct MovedSegment {
  City before, first, last, after;
};

// A random integer from 0 to `count - 1`, for one purpose in one step.
INLINED int random_below(u64 key, int step, Purpose purpose, int count) {
  return __umulhi(draw(key, step * DRAWS_PER_STEP + purpose), count);
}

// Draws an unvisited candidate in proportion to its weight, or `otherwise` if none is left.
INLINED City spin_roulette(Roulette roulette, const Path& path, City otherwise, u32 random_bits) {
  u32 sums[CANDIDATES], total = 0;
#pragma unroll
  for (int slot = 0; slot < CANDIDATES; slot++)
    sums[slot] = total += path.contains(roulette.cities[slot]) ? 0 : roulette.weights[slot];
  const u32 hit = __umulhi(random_bits, total);
  City chosen = otherwise;
#pragma unroll
  for (int slot = CANDIDATES - 1; slot >= 0; slot--)
    if (sums[slot] > hit) chosen = roulette.cities[slot];
  return chosen;
}

// The segment of `first` and up to `further` more cities, ending before `barrier`.
INLINED MovedSegment segment_from(const AntTour& tour, City first, int direction, int further,
                                  City barrier) {
  const TourLinks start = tour.locate(first, direction);
  const int room = tour.base.wrapped(tour.locate(barrier, direction).place - start.place) - 1;
  const City last = tour.city_at(tour.base.wrapped((start.place + min(further, room)) * direction));
  return {start.pred, first, last, tour.locate(last, direction).succ};
}

// The flips that move a segment to between a and b, with its first city at a.
// `along` says whether the segment ran in the direction from a to b.
INLINED Flips insertion(MovedSegment segment, City a, City b, bool along) {
  const auto [before, first, last, after] = segment;
  if (along) return {{before, first, a, b}, {before, a, after, last}, {a, last, first, b}};
  return {{before, first, b, a}, {before, b, after, last}};
}

// Perturbs the ant's tour, starting at `city`.
// The ends of the changed edges are queued for the local search.
INLINED void perturb(Ant& ant, const Roulette* roulettes, City city, u64 key) {
  AntTour& tour = ant.tour;
  // The ant's path begins at `rear`, and no moved segment may reach into that path.
  const TourLinks start = tour.locate(city, FORWARD);
  const City either_side = random_below(key, 0, FOR_DIRECTION, 2) ? start.succ : start.pred;
  const City rear = IS_ASYMMETRIC ? partner(city) : either_side;
  Path path;
  path.set(0, rear);
  City previous = rear;
  int new_edges = 0;
#pragma unroll 1
  for (int step = 1; step <= min(MAX_STEPS, tour.base.cities - SPARE_CITIES); step++) {
    path.set(step, city);
    const Roulette roulette = roulettes[city];
    const int direction = tour.direction_of(previous, city);
    const City following = tour.locate(city, direction).succ;
    const u32 random_bits = draw(key, step * DRAWS_PER_STEP + FOR_CITY);
    const City drawn = spin_roulette(roulette, path, following, random_bits);
    const City chosen = IS_ASYMMETRIC && following == partner(city) ? following : drawn;
    if (any_lane(chosen != following)) {
      // If asymmetric, a segment keeps its direction and holds whole pairs of partners.
      const bool along = IS_ASYMMETRIC || random_below(key, step, FOR_DIRECTION, 2);
      const int further = random_below(key, step, FOR_SIZE, MAX_MOVED_CITIES) | IS_ASYMMETRIC;
      const int way = along ? direction : -direction;
      const City barrier = along ? rear : following;
      const MovedSegment segment = segment_from(tour, chosen, way, further, barrier);
      tour.make(insertion(segment, city, following, along));
      ant.queue.enqueue(city, following, chosen, segment.last, segment.before, segment.after);
      if (++new_edges == MAX_NEW_EDGES) break;
    }
    previous = city, city = chosen;
  }
}

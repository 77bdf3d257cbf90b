// 2-opt and 3-opt local search on one tour, by a whole block. Mirrors local_search.py, which
// explains the moves and their names. A thread looks at one side of one active city.

#define LOCAL_SEARCH_THREADS 256  // the block size of a kernel that only does local search
[[maybe_unused]] constexpr int NEIGHBOURS = 8;
[[maybe_unused]] constexpr int PREDECESSOR = 0, SUCCESSOR = 1;

// What the search reads of an instance.
struct LocalSearchTables {
  int cities;
  const int* distances;
  int distance_row;
  const u16* nearest;  // nearest first; a row is padded with its own city
  int nearest_row;

  INLINED i64 distance(int from, int to) const { return distances[from * distance_row + to]; }
  INLINED int nth_nearest(int city, int nth) const { return nearest[city * nearest_row + nth]; }
};

// A move as one number, which is largest for the move that the CPU takes. It is 0 for no gain.
// `nth_e` is -1 in a 2-opt move.
INLINED u64 move_key(i64 gain, int a, int side, int nth_c, int nth_e) {
  return gain > 0 ? gain << 32 | ~u32(a << 8 | side << 7 | nth_c << 4 | (nth_e + 1)) : 0;
}

// The search's arrays, for shared memory. DEPTH is 1 for 2-opt, and 2 for 3-opt.
template <int DEPTH, int MAX_CITIES>
struct LocalSearch {
  static constexpr int ACTIVE_WORDS = (MAX_CITIES + 31) / 32;
  static_assert(ACTIVE_WORDS <= LOCAL_SEARCH_THREADS, "a thread looks after a word of `active`");

  u16 tour[MAX_CITIES];  // to improve, in place
  u16 places[MAX_CITIES];
  u16 queue[MAX_CITIES];  // this round's active cities
  u32 active[ACTIVE_WORDS];
  u64 best_key;
  int queued;

  INLINED static int wrapped(int place, int cities) {
    return place < 0 ? place + cities : place >= cities ? place - cities : place;
  }
  INLINED int neighbour(int city, int side, int cities) const {
    return tour[wrapped(places[city] + 2 * side - 1, cities)];
  }
  INLINED int steps(int from, int to, int side, int cities) const {
    return wrapped((places[to] - places[from]) * (2 * side - 1), cities);
  }
  // The first exchange reverses the path from b to c, and with it the sides of e.
  INLINED int f_of(int b, int c, int e, int side, int cities) const {
    const bool is_reversed = steps(b, e, side, cities) <= steps(b, c, side, cities);
    return neighbour(e, is_reversed ? side : 1 - side, cities);
  }
  INLINED void activate(int city) { atomicOr(&active[city / 32], 1u << city % 32); }

  INLINED u64 best_move(const LocalSearchTables& tables, int a, int side) const {
    const int cities = tables.cities, b = neighbour(a, side, cities);
    u64 best = 0;
#pragma unroll 1
    for (int nth_c = 0; nth_c < NEIGHBOURS; nth_c++) {
      const int c = tables.nth_nearest(a, nth_c), d = neighbour(c, side, cities);
      const i64 first_gain = tables.distance(a, b) - tables.distance(a, c);
      if (first_gain <= 0 || c == a) break;
      if (d == a) continue;
      const i64 open_gain = first_gain + tables.distance(c, d);
      best = max(best, move_key(open_gain - tables.distance(b, d), a, side, nth_c, -1));
      // With no early exit, several neighbours' loads are in flight at once.
#pragma unroll 4
      for (int nth_e = 0; nth_e < (DEPTH > 1 ? NEIGHBOURS : 0); nth_e++) {
        const int e = tables.nth_nearest(d, nth_e), f = f_of(b, c, e, side, cities);
        const i64 second_gain = open_gain - tables.distance(d, e);
        const i64 gain = second_gain + tables.distance(e, f) - tables.distance(b, f);
        const bool valid = second_gain > 0 && e != d && e != b && e != c && f != d;
        best = max(best, move_key(valid ? gain : 0, a, side, nth_c, nth_e));
      }
    }
    return best;
  }

  // Replaces (a, b) and (c, d) by (a, c) and (b, d), by reversing the shorter path.
  INLINED void exchange(int a, int b, int c, int d, int cities) {
    const bool forward = neighbour(a, SUCCESSOR, cities) == b;
    int first = places[forward ? b : c], length = steps(b, c, forward, cities) + 1;
    if (2 * length > cities) first += length, length = cities - length;
    __syncthreads();
#pragma unroll 1
    for (int pair = threadIdx.x; pair < length / 2; pair += blockDim.x) {
      const int low = (first + pair) % cities, high = (first + length - 1 - pair) % cities;
      const u16 from_low = tour[low], from_high = tour[high];
      tour[low] = from_high, places[from_high] = low;
      tour[high] = from_low, places[from_low] = high;
    }
    if (threadIdx.x == 0) activate(a), activate(b), activate(c), activate(d);
    __syncthreads();
  }

  // Takes in the tour that `city_at(place)` gives, with no city active.
  template <class CityAt>
  INLINED void load(int cities, CityAt city_at) {
#pragma unroll 1
    for (int place = threadIdx.x; place < cities; place += blockDim.x) {
      places[tour[place] = city_at(place)] = place;
    }
    if (threadIdx.x < ACTIVE_WORDS) active[threadIdx.x] = 0;
    if (threadIdx.x == 0) queued = 0;
    __syncthreads();
  }

  // Call this once for each city, with its neighbours in the kept tour, or itself for none.
  INLINED void activate_if_changed(int city, int before, int after, int cities) {
    const int one = neighbour(city, PREDECESSOR, cities),
              other = neighbour(city, SUCCESSOR, cities);
    if (!(one == before && other == after) && !(one == after && other == before)) activate(city);
  }

  // Makes moves until no active city finds one, and returns the gain.
  INLINED i64 improve(const LocalSearchTables& tables) {
    static_assert(sizeof(LocalSearch) + 64 <= 48 * 1024, "the limit of static shared memory");
    const int cities = tables.cities;
    __syncthreads();
    for (i64 gain = 0;;) {
      if (threadIdx.x < ACTIVE_WORDS) {
        u32 bits = active[threadIdx.x];
        active[threadIdx.x] = 0;
        for (int end = atomicAdd(&queued, __popc(bits)); bits; bits &= bits - 1) {
          queue[end++] = threadIdx.x * 32 + __ffs(bits) - 1;
        }
      }
      if (threadIdx.x == 0) best_key = 0;
      __syncthreads();
#pragma unroll 1
      for (int turn = threadIdx.x; turn < 2 * queued; turn += blockDim.x) {
        if (const u64 key = best_move(tables, queue[turn / 2], turn % 2)) {
          activate(queue[turn / 2]);
          atomicMax(&best_key, key);
        }
      }
      __syncthreads();

      const u64 key = best_key;
      if (!key) return gain;
      if (threadIdx.x == 0) queued = 0;
      gain += key >> 32;
      const u32 move = ~u32(key);
      const int a = move >> 8, side = move >> 7 & 1, nth_e = int(move & 15) - 1;
      const int b = neighbour(a, side, cities), c = tables.nth_nearest(a, move >> 4 & 7);
      const int d = neighbour(c, side, cities), e = tables.nth_nearest(d, max(nth_e, 0));
      const int f = f_of(b, c, e, side, cities);
      exchange(a, b, c, d, cities);
      if (DEPTH > 1 && nth_e >= 0) exchange(d, b, e, f, cities);
    }
  }
};

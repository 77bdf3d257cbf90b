// The slow path of a step, which looks at every unvisited city. Mirrors tail.py, which explains it.
//
// A tile serves one slow-path ant. Each of its lanes stands for two adjacent lanes of the CPU's
// vectors, so it reads the row in 8-byte pairs, and every sum rounds as it does there.

// Answers that are not cities.
constexpr u32 NOT_HERE = 0xFFFF;
constexpr u32 UNDERFLOW = 0xFFFE;

// Up to 128 cities, a lane keeps its running sums in registers. Beyond, it adds a column again.
constexpr bool HOLD_SUMS = VECTORS <= 8;
constexpr int UNROLLED = HOLD_SUMS ? VECTORS : 8;

struct SlowPathAnt {
  u32 city;
  u32 top_weight;
  u32 random;
};

// One lane's share of an ant's row: two columns.
struct Columns {
  const float* edges;    // from this lane's first
  const u32* unvisited;  // the ant's first word
  float2 held[HOLD_SUMS ? VECTORS : 1];

  INLINED u32 unvisited_bits(int vector) const {
    return unvisited[vector / 2 * THREADS] >> 2 * lane_in_tile() >> vector % 2 * WIDTH;
  }
};

// The middle of one of 2^23 equal parts of the wheel, which a float holds exactly.
INLINED float as_fraction(u32 random) { return (random >> 8 | 1) * 0x1p-24f; }

// How many of the rising sums are at most `limit`. It bisects by selecting registers.
template <int COUNT>
INLINED u32 count_up_to(const float (&sums)[COUNT], float limit) {
  constexpr int LEFT = COUNT / 2, PASSED = COUNT - LEFT;
  const bool later = sums[PASSED - 1] <= limit;
  if constexpr (LEFT == 0) {
    return later;
  } else {
    float left[LEFT];
#pragma unroll
    for (int at = 0; at < LEFT; at++) left[at] = later ? sums[PASSED + at] : sums[at];
    return later * PASSED + count_up_to(left, limit);
  }
}

// Returns the sums of this lane's two columns.
INLINED float2 add_up_tail(Columns& columns) {
  float2 sums = {0, 0};
#pragma unroll UNROLLED
  for (int vector = 0; vector < VECTORS; vector++) {
    const float2 edges = *(const float2*)(columns.edges + vector * WIDTH);
    const u32 bits = columns.unvisited_bits(vector);
    if (bits & 1) sums.x += edges.x;
    if (bits & 2) sums.y += edges.y;
    if (HOLD_SUMS) columns.held[vector] = sums;
  }
  return sums;
}

// The first city of one column at which its sums pass `within`. They rise only at unvisited ones.
INLINED u32 find_city(const Columns& columns, bool second, float within) {
  u32 city = 2 * lane_in_tile() + second;
  float sum = 0;
#pragma unroll UNROLLED
  for (int vector = 0; vector < VECTORS - 1; vector++) {
    if (HOLD_SUMS) {
      sum = second ? columns.held[vector].y : columns.held[vector].x;
    } else {
      const float edge = columns.edges[vector * WIDTH + second];
      if (columns.unvisited_bits(vector) >> second & 1) sum += edge;
    }
    if (sum <= within) city += WIDTH;
  }
  return city;
}

// Returns the city that the random number hits, in the one lane that has it, and NOT_HERE in the
// others.
INLINED u32 choose_from_tail(const ChoiceInfo& choice_info, const u32* unvisited,
                             const SlowPathAnt& ant) {
  Columns columns = {choice_info.weights + ant.city * ROW + 2 * lane_in_tile(), unvisited, {}};
  const float2 sums = add_up_tail(columns);
  const PrefixSums prefix = tile_prefix_sums(sums);
  const float total = prefix.total + ant.top_weight * TOP_UNIT;
  const float hit = as_fraction(ant.random) * total;

  const bool second = hit >= prefix.middle;
  // Rounding must not carry the hit past the column's last city.
  const u32 within = min(__float_as_uint(hit - (second ? prefix.middle : prefix.start)),
                         __float_as_uint(second ? sums.y : sums.x) - 1);
  const u32 city = find_city(columns, second, __uint_as_float(within));
  if (total < FAINT) return lane_in_tile() == 0 ? UNDERFLOW : NOT_HERE;
  return prefix.start <= hit && hit < prefix.end ? city : NOT_HERE;
}

// Chooses a city when every edge left is 2^170 times lighter than the row's heaviest. A thread
// does all of it.
template <class IsUnvisited>
INLINED u32 choose_rescaled(const ColonyView& colony, const SlowPathAnt& ant,
                            IsUnvisited is_unvisited) {
  const int* log_pheromone = colony.log_pheromone() + ant.city * ROW;
  const int* log_heuristic = colony.log_heuristic() + ant.city * ROW;
  const ColonyValues values(colony.params(), WIDE ? colony.next_state() : colony.state());
  int heaviest = -NO_LIMIT;
  float total = 0;
  u32 chosen = 0;
#pragma unroll 1
  for (int sweep = 0; sweep < 3; sweep++) {  // for the heaviest, for the total, and for the city
    const float hit = as_fraction(ant.random) * total;
    total = 0;
#pragma unroll 1
    for (int column = 0; column < COLUMNS; column++) {
      const int other = CANDIDATES ? colony.choice_info().candidates_of(ant.city)[column] : column;
      if (is_unvisited(other)) {
        const int log_weight = log_weight_of(values, log_pheromone[column], log_heuristic[column]);
        heaviest = max(heaviest, log_weight);
        if (total <= hit) chosen = other;
        total += weight_below((u32)heaviest - log_weight);
      }
    }
  }
  return chosen;
}

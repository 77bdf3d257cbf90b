// The data that the kernels share with cuda.py, and a colony's part of it.

// cuda.py sets these. The defaults let the file compile alone.
#ifndef FORMULA
#define FORMULA 0  // a `Formula`
#define AXES 2     // the coordinates of a point
#define MAX_CITIES 1024
#define MAX_ANTS 1024
#endif

constexpr int SEGMENT_BITS = 7;
constexpr int MAX_SEGMENTS = 1 << SEGMENT_BITS;
constexpr int ANT_BITS = 20;
constexpr int CANDIDATES = 6;
constexpr int NEIGHBOURS = CANDIDATES + 2;
constexpr int MAX_PHEROMONE = 1 << 15;

static_assert(MAX_CITIES <= 1 << (32 - SEGMENT_BITS), "a position and a segment share 32 bits");
static_assert((i64)MAX_CITIES * NEIGHBOURS < 1ll << 31, "an index in a colony's lists is an int");
static_assert(MAX_ANTS <= 1 << ANT_BITS, "an offer holds an ant's number");

// A city's number. It is unsigned, so that an address needs no register for its sign.
typedef u32 City;
constexpr City NO_CITY = ~0u;

struct __align__(16) Point {
  double axis[AXES];
};

// A city's position in the base tour, and its two neighbours there.
struct __align__(16) Visit {
  int position;
  City before, after;
};

// An entry of a list that has the nearest city first, and NO_CITY in its spare slots.
struct __align__(8) Neighbour {
  City city;
  int distance;
};

// A city's candidates and their weights. A spare slot has NO_CITY and 0.
struct __align__(16) Roulette {
  City cities[CANDIDATES];
  u32 weights[CANDIDATES];
};

struct __align__(8) Edge {
  City a, b;
};

// Edges to remove from the base tour, and as many to add.
struct Edit {
  i64 change, edges;
  Edge removed[MAX_SEGMENTS], added[MAX_SEGMENTS];
};

// A colony's iteration, as the host plans it. The kernels change only `length` and `offers`.
struct Iteration {
  u64 seed, pheromone_key;
  i64 length, best_length, ants_before;
  int number, batches, ants, local_search_only, evaporation;
  int offers;  // the edits of this batch that wait for the merge
};

struct Arrays {
  const Point* points;
  const int* matrix;
  const Neighbour* candidates;  // [city, slot]
  // The others begin with [colony].
  const int* heuristic;  // [city, slot]
  const int* powers;     // [tau]
  int* pheromone;        // [city, slot]
  Roulette* roulettes;   // [city]
  Iteration* iterations;
  City *orders, *best_orders, *moved;  // [position]
  Visit* visits;                       // [city]
  Neighbour* neighbours;               // [city, slot]
  Edit* edits;                         // [ant]
  i64* offers;                         // [ant], of which the first `Iteration::offers` are set
  int* rankings;                       // likewise
  int cities, slots, max_ants;         // `slots` is the candidates that each city has
};

// The part of an array that belongs to this block's colony, where each has `size` entries.
template <class T> INLINED T* of_colony(T* array, u32 size) {
  return array + (u64)blockIdx.y * size;
}

// The base tour.
struct Tour {
  City* const order;
  Visit* const visits;
  const int cities;

  INLINED explicit Tour(const Arrays& all)
      : order(of_colony(all.orders, all.cities)),
        visits(of_colony(all.visits, all.cities)),
        cities(all.cities) {}

  INLINED bool has_edge(City a, City b) const {
    const Visit visit = visits[a];
    return (visit.before == b) | (visit.after == b);
  }

  // The position that an index stands for, if that is less than one round out of range.
  INLINED int wrapped(int index) const {
    return index < 0 ? index + cities : index >= cities ? index - cities : index;
  }
};

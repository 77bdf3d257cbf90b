// How a warp holds a row of a matrix. layouts.py puts the host's matrices in the same order.
//
// Lane i looks after the cities i, i + 32, i + 64 and so on, which are its words. Up to four of a
// lane's words lie side by side in memory, so a long row takes few loads, all in flight at once.
// Past 1,024 cities, a row outgrows the registers, and a warp takes its PARTS one after another.

// With one warp a block, the limit on resident blocks would leave half of a multiprocessor idle.
constexpr int WARPS = 4;
constexpr int THREADS = WARPS * WARP;

constexpr int VECTOR = WORDS < 3 ? WORDS : 4;
constexpr int VECTORS = (WORDS + VECTOR - 1) / VECTOR;
constexpr int WIDTH = PARTS * VECTORS * VECTOR * WARP;  // of a padded row
constexpr int WEIGHT_ROW = PARTS > 1 ? WARP : WIDTH;    // rows of several parts need candidates
static_assert(WORDS <= 32, "a lane's words of a part have a bit each in one word of the tabu");
static_assert(PARTS == 1 || WORDS % VECTOR == 0, "only the end of a row is padded");
static_assert(WIDTH <= 46340, "an edge's index is an int, and a tour is shorter than NO_TOUR");

template <class T>
struct alignas(VECTOR * sizeof(T)) Vector {
  T words[VECTOR];
};

// One lane's words of a part, in registers.
template <class T>
struct Words {
  Vector<T> vectors[VECTORS];

  INLINED T& operator[](int word) { return vectors[word / VECTOR].words[word % VECTOR]; }
};

INLINED u32 lane_number() { return threadIdx.x % WARP; }

INLINED u32 highest_bit(u32 bits) { return 31 - __clz(bits); }

// The city that a lane looks after in one of its words.
INLINED u32 city_of(int part, int word) { return (part * WORDS + word) * WARP + lane_number(); }

INLINED u32 index_of(u32 city, u32 other) {
  const u32 word = other / WARP, lane = other % WARP;
  return city * WIDTH + (word / VECTOR * WARP + lane) * VECTOR + word % VECTOR;
}

INLINED u32 first_vector(u32 city, int part) {
  return (city * PARTS + part) * VECTORS * WARP + lane_number();
}

template <class T>
INLINED Words<T> load_row(const T* matrix, u32 city, int part = 0) {
  const Vector<T>* row = (const Vector<T>*)matrix + first_vector(city, part);
  Words<T> words;
#pragma unroll
  for (int vector = 0; vector < VECTORS; vector++) words.vectors[vector] = row[vector * WARP];
  return words;
}

template <class T>
INLINED void store_row(T* matrix, u32 city, const Words<T>& words, int part = 0) {
  Vector<T>* row = (Vector<T>*)matrix + first_vector(city, part);
#pragma unroll
  for (int vector = 0; vector < VECTORS; vector++) row[vector * WARP] = words.vectors[vector];
}

template <class T>
INLINED T largest_in_warp(T value) {
#pragma unroll
  for (int reach = 1; reach < WARP; reach *= 2)
    value = max(value, __shfl_xor_sync(WHOLE_WARP, value, reach));
  return value;
}

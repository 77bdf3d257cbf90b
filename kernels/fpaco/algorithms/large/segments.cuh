// An ant's tour as segments of the base tour, the mirror of segments.py.
//
// A warp works on it together, and its lanes pass the same arguments unless a function says
// otherwise. A *position* is an index in the base tour, and a *place* is one in the ant's.

constexpr int FORWARD = 1, BACKWARD = -1;
constexpr u32 SEGMENT_MASK = MAX_SEGMENTS - 1;

struct __align__(16) Segment {
  int high;                      // its highest position; its key has the lowest
  City beyond_low, beyond_high;  // the cities, in other segments, that are joined to its ends
  int placing;                   // 2 * offset, plus 1 if reversed: so all of it is one load

  INLINED int sign() const { return placing & 1 ? BACKWARD : FORWARD; }
  INLINED int offset() const { return placing >> 1; }
  INLINED int place_of(int position) const { return offset() + sign() * position; }
  INLINED City& beyond(int direction) { return direction == FORWARD ? beyond_high : beyond_low; }
};

struct SegmentList {
  // A segment's lowest position in the upper bits, and its index in the lower; 0 if unused.
  __align__(16) u32 keys[MAX_SEGMENTS];
  Segment current[MAX_SEGMENTS], saved[MAX_SEGMENTS];
  u64 saved_hashes[WARP];
};

static_assert(MAX_SEGMENTS == 4 * WARP, "a warp reads all keys in one load of four a lane");

// A city's place, predecessor and successor in an ant's tour, in a given direction.
struct TourLinks {
  int place;
  City pred, succ;
};

// A 2-opt move: replaces the edges a-b and c-d, which run the same way, with a-c and b-d.
struct Flip {
  City a, b, c, d;
};

// A move, as up to three flips. One that is left out is all zeros, and changes nothing.
struct Flips {
  Flip first, second, third;
};

class AntTour {
 public:
  const Tour base;
  int count = 1;

  // The base tour, as one segment.
  INLINED AntTour(const Tour& base, SegmentList& list) : base(base), list(list) {
    four_keys()[lane()] = {};
    const int last = base.cities - 1;
    if (lane() == 0) list.current[0] = {last, base.order[last], base.order[0], 0};
    __syncwarp();
  }

  INLINED int low_of(int segment) const { return list.keys[segment] >> SEGMENT_BITS; }
  INLINED Segment segment(int index) const { return list.current[index]; }

  INLINED bool has_base_edges() const {
    return !any_lane(reduce<4>(edge_hash, [](u64 a, u64 b) { return a ^ b; }) != 0);
  }

  INLINED TourLinks locate(City city, int direction) const {
    const Visit visit = base.visits[city];
    return links_of(visit, find(visit.position), direction);
  }

  // `locate`, where each lane has a city of its own.
  INLINED TourLinks locate_each(City city, int direction) const {
    const Visit visit = base.visits[city];
    return links_of(visit, find_each(visit.position), direction);
  }

  // The direction in which `neighbour` follows `city`.
  INLINED int direction_of(City city, City neighbour) const {
    return locate(city, FORWARD).succ == neighbour ? FORWARD : BACKWARD;
  }

  INLINED City city_at(int place) const {
    u32 found = ~0u;
    deal_out(0, count, [&](int index) {
      const Segment own = list.current[index];
      const int position = (place - own.offset()) * own.sign();
      if (position >= low_of(index) && position <= own.high) found = position;
    });
    return base.order[warp_min(found)];
  }

  // In a loop, `flip` is compiled once, which keeps the kernel within the instruction cache.
  INLINED void make(Flips flips) {
#pragma unroll 1
    for (int nth = 0; nth < 3; nth++, flips = {flips.second, flips.third}) flip(flips.first);
  }

  INLINED void save() {
    deal_out(0, count, [&](int index) { list.saved[index] = list.current[index]; });
    saved_count = count, list.saved_hashes[lane()] = edge_hash;
  }

  // Puts the tour back as it was at `save`.
  INLINED void restore() {
    __syncwarp();
    deal_out(0, count, [&](int index) {
      if (index < saved_count) list.current[index] = list.saved[index];
      else list.keys[index] = 0;
    });
    count = saved_count, edge_hash = list.saved_hashes[lane()];
    __syncwarp();
  }

 private:
  SegmentList& list;
  // Lane i has the hashes of each flip's edge i % 4. Together they are segments.py's `edge_hash`.
  u64 edge_hash = 0;
  int saved_count = 0;

  INLINED uint4* four_keys() const { return (uint4*)list.keys; }

  // The key of the segment that holds a position. That is the largest key that is not above the
  // position's. Keys above it wrap around in the subtraction, so one unsigned minimum finds it.
  INLINED u32 find(int position) const {
    const u32 wanted = (u32)position << SEGMENT_BITS | SEGMENT_MASK;
    return wanted - warp_min(least_below(wanted, four_keys()[lane()], wanted));
  }

  // `find`, where each lane has a position of its own, and so reads all the keys in use.
  INLINED u32 find_each(int position) const {
    const u32 wanted = (u32)position << SEGMENT_BITS | SEGMENT_MASK;
    u32 least = wanted, other = wanted;  // two minima, so that neither waits for the other
#pragma unroll 1
    for (int first = 0; first < count; first += 16) {
      const uint4* keys = four_keys() + first / 4;
      least = least_below(wanted, keys[2], least_below(wanted, keys[0], least));
      other = least_below(wanted, keys[3], least_below(wanted, keys[1], other));
    }
    return wanted - min(least, other);
  }

  INLINED static u32 least_below(u32 wanted, uint4 keys, u32 least) {
    least = min(min(least, wanted - keys.x), wanted - keys.y);
    return min(min(least, wanted - keys.z), wanted - keys.w);
  }

  INLINED TourLinks links_of(Visit visit, u32 key, int direction) const {
    const Segment own = list.current[key & SEGMENT_MASK];
    const int low = key >> SEGMENT_BITS, place = own.place_of(visit.position);
    const City before = visit.position == low ? own.beyond_low : visit.before;
    const City after = visit.position == own.high ? own.beyond_high : visit.after;
    const bool along = own.sign() == direction;
    return {place * direction, along ? before : after, along ? after : before};
  }

  INLINED void flip(Flip edges) {
    if (any_lane(edges.b == edges.c || edges.a == edges.d)) return;
    // Of four lanes, each hashes one of a-b, d-b, a-c and d-c.
    const City one = lane() & 1 ? edges.d : edges.a, other = lane() & 2 ? edges.c : edges.b;
    edge_hash ^= mix((u64)min(one, other) << 32 | max(one, other));
    if (direction_of(edges.a, edges.b) == BACKWARD) edges = {edges.b, edges.a, edges.d, edges.c};
    const auto [a, b, c, d] = edges;
    const int place_of_a = cut(a, b, c, d), place_of_c = cut(c, d, a, b);
    reverse(min(place_of_a, place_of_c) + 1, max(place_of_a, place_of_c));
  }

  // Removes the edge from a city to the one that follows it, and gives each a new neighbour.
  // Returns the city's place.
  INLINED int cut(City city, City following, City city_to, City following_to) {
    const int position = base.visits[city].position;
    const int next_position = base.visits[following].position;
    int index = find(position) & SEGMENT_MASK, next_index = find(next_position) & SEGMENT_MASK;
    const Segment own = list.current[index];
    const int sign = own.sign(), next_sign = list.current[next_index].sign();
    __syncwarp();
    if (any_lane(index == next_index && next_position == position + sign)) {
      const int upper = split(index, own, max(position, next_position));
      if (sign == FORWARD) next_index = upper;
      else index = upper;
    }
    if (lane() == 0) {
      list.current[index].beyond(sign) = city_to;
      list.current[next_index].beyond(-next_sign) = following_to;
    }
    __syncwarp();
    return own.place_of(position);
  }

  // Splits a segment at a position and returns the upper part. The caller joins the ends.
  INLINED int split(int index, Segment whole, int position) {
    if (lane() == 0) {
      list.keys[count] = (u32)position << SEGMENT_BITS | count;
      list.current[count] = whole;
      list.current[index].high = position - 1;
    }
    return count++;
  }

  // Reverses the segments at the places from `first` to `last`.
  INLINED void reverse(int first, int last) {
    deal_out(0, count, [&](int index) {
      const Segment own = list.current[index];
      const int place = own.place_of(own.high);
      if (place >= first && place <= last)
        list.current[index].placing = 2 * (first + last - own.offset()) + (own.sign() == FORWARD);
    });
    __syncwarp();
  }
};

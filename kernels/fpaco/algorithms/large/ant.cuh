// The data of an ant, which a warp runs: the mirror of ant.py.

constexpr int MAX_CHAIN = 12;
constexpr int MAX_QUEUED = 1024;  // in an ant's whole life, which bounds its work
constexpr u32 QUEUE_SLOTS = 512;  // the most that wait at once; see local_search.cuh

enum MoveType { TWO_OPT, TWO_OPT_TWICE, SWAP, REVERSE_BOTH };

// The edges that a move adds, apart from the one that closes the tour.
struct __align__(16) AddedEdges {
  City t2, t3, t4, t5;
};

// A 2-opt or 3-opt move from t1. A 2-opt move closes at t4, and repeats it as t5 and t6.
struct Move {
  AddedEdges added;
  City t6;
  MoveType type;
  i64 open_gain;
};

// An ant's shared memory. Its size decides how many ants a multiprocessor holds.
struct AntMemory {
  SegmentList segments;
  Move chain[MAX_CHAIN];
  City queue[QUEUE_SLOTS];
};

// The cities that the local search has yet to try, in a ring.
struct Queue {
  City* const cities;
  int first = 0, end = 0;

  INLINED bool is_empty() const { return first == end; }
  INLINED City dequeue() { return cities[first++ % QUEUE_SLOTS]; }

  // Queues a city unless it is waiting already.
  INLINED void enqueue(City city) {
    bool refused = end >= MAX_QUEUED;
    deal_out(first, end, [&](int index) { refused |= cities[index % QUEUE_SLOTS] == city; });
    if (any_lane(refused)) return;
    if (lane() == 0) cities[end % QUEUE_SLOTS] = city;
    end++;
    __syncwarp();
  }

  template <class... Cities> INLINED void enqueue(Cities... in_turn) { (enqueue(in_turn), ...); }
};

struct Ant {
  const Oracle distance;
  const Neighbour* const neighbours;
  AntTour tour;
  Queue queue;
  Move* const chain;

  INLINED Ant(const Arrays& all, const Oracle& distance, AntMemory& memory)
      : distance(distance),
        neighbours(of_colony(all.neighbours, all.cities * NEIGHBOURS)),
        tour(Tour(all), memory.segments),
        queue{memory.queue},
        chain(memory.chain) {}

  INLINED Neighbour neighbour(City city, int slot) const {
    return neighbours[city * NEIGHBOURS + slot];
  }
};

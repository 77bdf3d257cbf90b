// Tour construction from candidate lists by a warp that looks ahead along the kept tour, which is
// the restart-best one. It makes the choices of candidates.cuh.
//
// Most steps follow that tour. So in a round, each lane supposes that the ant follows it for
// some steps more, and makes the step after those. Half of the lanes look each way. The ant takes
// all these steps up to the first that leaves the tour, in the time of about three single ones.

static_assert(CITIES >= WARP, "the two ways must not meet");

// A city's mark is one of these, or else the lane that supposes the ant to be there. The lanes
// with these two numbers are at the ant's real city.
constexpr u32 VISITED_MARK = 0, UNVISITED_MARK = HALF;
// Of 32 steps. If fewer follow the kept tour, single steps are faster.
constexpr int MIN_FOLLOWING = ROW > WIDTH ? 26 : 23;

// What a block keeps in shared memory. `_following_bytes` in layouts.py is its size.
constexpr int MARK_WORDS = DISTANCE_ROW / 4;
struct Following {
  KeptTour kept;
  u32 marks[WARPS][MARK_WORDS];  // a byte for each city
};

// The cities that are unvisited after the steps that a lane supposes.
struct UnvisitedAhead {
  const unsigned char* marks;
  u32 unvisited_marks;  // a bit for each

  INLINED u32 operator()(u16 city) const { return unvisited_marks >> marks[city] & 1; }
};

// Tries a step at 32 places of the kept tour. All warps of a colony come to the same answer.
INLINED bool is_worth_following(const ChoiceInfo& choice_info, const KeptTour& kept) {
  const u16* here = kept.cities() + lane_number() * CITIES / WARP;
  const u32 behind = here[-1], city = here[0], random = lane_number() * GOLDEN_RATIO;
  const auto is_unvisited = [=](u16 other) { return (other != city) & (other != behind); };
  const u32 chosen = draw_candidate(choice_info, city, random, is_unvisited).city;
  return __popc(__ballot_sync(WHOLE_WARP, chosen != city && chosen == here[1])) >= MIN_FOLLOWING;
}

INLINED void build_tour_by_following(const ColonyView& colony, const ChoiceInfo& choice_info,
                                     Following& shared, int ant, u64 key) {
  const int lane = lane_number(), ahead = lane % HALF, way = lane < HALF ? 1 : -1;
  u32* mark_words = shared.marks[threadIdx.x / WARP];
#pragma unroll 4
  for (int word = lane; word < MARK_WORDS; word += WARP)
    mark_words[word] = UNVISITED_MARK * 0x01010101u;
  unsigned char* marks = (unsigned char*)mark_words;
  const u32 passed = ((1u << ahead) - 1) << 1 << (lane - ahead);  // the lanes of its way, up to it
  const UnvisitedAhead is_unvisited = {marks, ~(passed | 1u << VISITED_MARK)};

  const u32 start = __umulhi(draw(key, 0), CITIES);
  const int* distances = colony.distances();
  u32 city = start, distance = 0;
  u64 length = 0;
#pragma unroll 1
  for (int step = 0; step < CITIES;) {
    const u16* place = shared.kept.cities() + way * ahead + shared.kept.positions[city];
    const u32 from = place[0], expected = place[way], random = draw(key, step + ahead + 1);
    __syncwarp();
    const bool marking = (marks[from] == UNVISITED_MARK) & (lane != HALF);
    __syncwarp();
    if (marking) marks[from] = lane;
    __syncwarp();
    const DrawnCandidate drawn = draw_candidate(choice_info, from, random, is_unvisited);
    const bool follows = drawn.total >= FAINT && drawn.city == expected && ahead < HALF - 1;

    const u32 following = __ballot_sync(WHOLE_WARP, follows);
    const int first = following & 1 << HALF ? HALF : 0;
    const int steps = __ffs(~following >> first), last = first + steps - 1;
    const bool taken = first <= lane && lane <= last;
    city = from_lane(drawn.city, last);
    __syncwarp();
    if (marking && lane) marks[from] = taken ? VISITED_MARK : UNVISITED_MARK;
    if (__any_sync(WHOLE_WARP, lane == last && drawn.total < FAINT)) {
      __syncwarp();
      const UnvisitedAhead is_left = {marks, 1u << UNVISITED_MARK};
      const SlowPathAnt stuck = {from_lane(from, last), 0, from_lane(random, last)};
      if (step + steps == CITIES) {
        city = start;
      } else if (__any_sync(WHOLE_WARP, lane == last && drawn.total == 0)) {
        city = nearest_unvisited(colony, stuck.city, is_left);
      } else {
        city = choose_rescaled(colony, stuck, is_left);
      }
    }

    length += distance;  // a round late, so that nothing waits for the load
    distance = 0;
    if (taken) {
      distance = distances[from * DISTANCE_ROW + (lane == last ? city : expected)];
      colony.tour(ant, step + ahead) = from;
    }
    step += steps;
  }
  length = warp_sum(length + distance);
  if (lane == 0) colony.lengths()[ant] = length;
}

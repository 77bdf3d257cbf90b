// The choice of a Lin-Kernighan move: `_best_move` of local_search.py, which explains t1 to t6.
//
// The CPU tries the moves in turn, and takes the first that gains. Here lanes try them at once and
// in that order, so the lowest lane with a gain has the CPU's move.

constexpr int PARTIAL_MOVES = 2 * NEIGHBOURS;  // each t3 has two choices of t4
constexpr int GROUPS = WARP / NEIGHBOURS;      // a group has a lane for each t5

static_assert(PARTIAL_MOVES < WARP && WARP % NEIGHBOURS == 0, "the moves must fit a warp");

// A move chosen as far as t4. Its places grow in the direction from t1 to t2.
struct PartialMove {
  City t1, t2, t3, t4;
  int direction, place_of_t2, place_of_t3;
  i64 open_gain;
  bool makes_loop;  // whether t4 is ahead of t3, as it is in the odd lanes

  // Another lane's move. All lanes have the same t1 and t2.
  INLINED PartialMove of_lane(int source) const {
    const auto its = [source](auto value) { return from_lane(value, source); };
    return {t1, t2, its(t3), its(t4), direction, place_of_t2,
            its(place_of_t3), its(open_gain), (source & 1) != 0};
  }
};

// Whether a place is on the way from `first` to `last`, which may pass the tour's end.
INLINED bool is_between(int first, int place, int last) {
  return (first <= place) ^ (place <= last) ^ (first <= last);
}

// The neighbours of a city in the ant's tour whose edges to it the chain has added.
// Lin-Kernighan forbids removing those.
struct Forbidden {
  bool pred, succ;
};

INLINED Forbidden forbidden_at(const Ant& ant, int moves_made, City city, TourLinks links) {
  Forbidden found = {};
#pragma unroll 1
  for (int move = 0; move < moves_made; move++) {
    const auto [t2, t3, t4, t5] = ant.chain[move].added;
    const City one = city == t2 ? t3 : city == t3 ? t2 : NO_CITY;
    const City other = city == t4 ? t5 : city == t5 ? t4 : NO_CITY;
    found.pred |= (one == links.pred) | (other == links.pred);
    found.succ |= (one == links.succ) | (other == links.succ);
  }
  return found;
}

// What the search for a move has found.
enum Found { NOTHING, A_MOVE, A_GAIN };

struct Completion {
  Move move;
  Found found;
};

// The best move that completes `partial` with this lane's t5, if it gains or beats an open gain.
// A lane that is not `wanted`, or has no such t5, runs along on t2, which is in the cache.
INLINED Completion complete(const Ant& ant, int moves_made, PartialMove partial, bool wanted,
                            i64 to_beat) {
  const City t1 = partial.t1, t2 = partial.t2, t3 = partial.t3, t4 = partial.t4;
  const Neighbour near = ant.neighbour(t4, lane() % NEIGHBOURS);
  const i64 after_t5 = partial.open_gain - near.distance;
  bool valid = wanted & (near.city != NO_CITY) & (after_t5 > 0);
  valid &= (near.city != t3) & (near.city != t1);
  const City t5 = valid ? near.city : t2;
  const TourLinks links = ant.tour.locate_each(t5, partial.direction);
  const bool inside = is_between(partial.place_of_t2, links.place, partial.place_of_t3);
  valid &= (links.pred != t4) & (links.succ != t4) & (inside | !partial.makes_loop);
  const Forbidden forbidden = forbidden_at(ant, moves_made, t5, links);

  Move best = {{t2, t3, t4, t5}, NO_CITY, TWO_OPT_TWICE, to_beat};
  Found found = NOTHING;
#pragma unroll
  for (int side = 0; side < 2; side++) {
    // A loop may be opened on either side of t5; otherwise only one side gives a tour.
    if (side) valid &= partial.makes_loop & (t5 != t2) & (found != A_GAIN);
    if (!any_lane(valid)) break;
    const bool ahead = inside && !side;
    const City t6 = ahead ? links.succ : links.pred;
    const int nearest = ant.neighbour(t6, 0).distance;
    const i64 after_t6 = after_t5 + ant.distance(t5, t6);
    const bool gains = after_t6 > ant.distance(t6, t1);
    const bool allowed = !(ahead ? forbidden.succ : forbidden.pred);
    const bool can_go_on = allowed & (after_t6 > best.open_gain) & (after_t6 > nearest);
    const MoveType type = !partial.makes_loop ? TWO_OPT_TWICE : side ? REVERSE_BOTH : SWAP;
    if (valid & (gains | can_go_on))
      best = {best.added, t6, type, after_t6}, found = gains ? A_GAIN : A_MOVE;
  }
  return {best, found};
}

// Takes the lowest GROUPS lanes out of a set. Returns that of this lane's group, or else -1.
INLINED int deal_to_groups(u32& lanes) {
  u32 own = 0;
#pragma unroll
  for (int group = 0; group < GROUPS; group++) {
    if (group == lane() / NEIGHBOURS) own = lanes;
    lanes &= lanes - 1;
  }
  return first_lane(own);
}

// Makes one lane's move the next of the chain.
INLINED void choose(Move& next, int source, const Move& move) {
  __syncwarp();
  if (lane() == source) next = move;
  __syncwarp();
}

// Chooses the chain's next move: the first that shortens the tour, or else the first with the
// largest open gain.
INLINED Found choose_move(const Ant& ant, int moves_made, City t1, City t2, i64 open_gain) {
  const Neighbour near = ant.neighbour(t2, lane() / 2 % NEIGHBOURS);
  const int direction = ant.tour.direction_of(t1, t2);
  const TourLinks at_t2 = ant.tour.locate(t2, direction);
  const City t3 = near.city == NO_CITY ? t1 : near.city;
  const bool opens = (open_gain > near.distance) & (t3 != t1) & (t3 != at_t2.succ);
  const u32 opened = lanes_where(opens) & ((1u << PARTIAL_MOVES) - 1);
  if (!opened) return NOTHING;

  const TourLinks at_t3 = ant.tour.locate_each(t3, direction);
  const bool makes_loop = lane() & 1;
  const City t4 = makes_loop ? at_t3.succ : at_t3.pred;
  const i64 after_t4 = open_gain - near.distance + ant.distance(t3, t4);
  const u32 two_opts = lanes_where((after_t4 > ant.distance(t4, t1)) & !makes_loop) & opened;
  Move& next = ant.chain[moves_made];
  if (two_opts) choose(next, first_lane(two_opts), {{t2, t3, t4, t4}, t4, TWO_OPT, after_t4});

  const PartialMove own = {t1, t2, t3, t4, direction, at_t2.place, at_t3.place, after_t4};
  Found best = two_opts ? A_GAIN : NOTHING;
  i64 to_beat = 0;
  // Only the partial moves before the first 2-opt move that gains can take its place.
#pragma unroll 1
  for (u32 waiting = opened & (two_opts - 1) & ~two_opts; waiting;) {
    const int source = deal_to_groups(waiting);
    const PartialMove partial = own.of_lane(max(source, 0));
    const auto [move, found] = complete(ant, moves_made, partial, source >= 0, to_beat);
    const u32 gains = lanes_where(found == A_GAIN);
    if (!gains && (best == A_GAIN || !any_lane(found == A_MOVE))) continue;
    choose(next, first_lane(gains ? gains : lanes_with_max(move.open_gain)), move);
    if (gains) return A_GAIN;
    best = A_MOVE, to_beat = next.open_gain;
  }
  return best;
}

INLINED Flips flips_of(City t1, const Move& move) {
  const auto [t2, t3, t4, t5] = move.added;
  const City t6 = move.t6;
  if (move.type == SWAP) return {{t1, t2, t3, t4}, {t1, t3, t6, t5}, {t3, t5, t2, t4}};
  if (move.type == REVERSE_BOTH) return {{t1, t2, t6, t5}, {t2, t5, t3, t4}};
  if (move.type == TWO_OPT_TWICE) return {{t1, t2, t4, t3}, {t1, t4, t6, t5}};
  return {{t1, t2, t4, t3}};
}

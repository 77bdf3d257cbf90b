// The merge of a batch's edits by one block, with the result of `merge` in edits.py.
//
// An edit cuts the tour into segments, one after each edge that it removes. The *ends* of its added
// edges are numbered so that the two of an edge differ in the lowest bit.

// A segment between two removed edges, and the ends of added edges at its first and last city.
struct __align__(16) CutSegment {
  int start, size, first_end, last_end;
};

// A segment in the new order. Its cities take the indices below `end` that those before it leave.
struct Piece {
  int end;
  int origin, sign;  // the city of an index comes from the position `origin + sign * index`
};

struct MergePlan {
  int first_intact;
  int starts[MAX_SEGMENTS];
  int end_positions[2 * MAX_SEGMENTS], end_segments[2 * MAX_SEGMENTS];
  CutSegment segments[MAX_SEGMENTS];
  Piece pieces[MAX_SEGMENTS];
  int first_moved, moved_count;  // the positions that the pieces fill: none if there is no tour
};

struct Merge {
  const Tour tour;
  const Edit* const edits;
  const int* const ranking;
  const int offers;
  City* const moved;
  MergePlan& plan;

  // Applies each edit that still fits, the best first. Returns the change in length.
  INLINED i64 run() const {
    i64 change = 0;
    for (int rank = next_intact(0); rank < offers; rank = next_intact(rank + 1)) {
      const Edit& edit = edits[ranking[rank]];
      cut(edit);
      if (threadIdx.x == 0) rejoin(edit.edges);
      __syncthreads();
      if (plan.moved_count) {
        rewrite();
        change += edit.change;
      }
    }
    return change;
  }

 private:
  INLINED int position_of(City city) const { return tour.visits[city].position; }

  // The position after an edge, or -1 if the tour no longer has that edge.
  INLINED int start_after(Edge edge) const {
    const int a = position_of(edge.a), b = position_of(edge.b);
    return abs(a - b) == 1 ? max(a, b) : abs(a - b) == tour.cities - 1 ? 0 : -1;
  }

  // The first edit from `rank` on whose removed edges are all still there, or else `offers`.
  // Most are not, so each warp tests one. They test anew after each change to the tour, since
  // that may bring an edge back.
  INLINED int next_intact(int rank) const {
    if (threadIdx.x == 0) plan.first_intact = offers;
    __syncthreads();
    for (; rank < offers; rank += blockDim.x / WARP) {
      const int own = rank + threadIdx.x / WARP;
      bool stale = own >= offers;
      if (!stale) {
        const Edit& edit = edits[ranking[own]];
        for (int edge = lane(); edge < edit.edges; edge += WARP)
          stale |= start_after(edit.removed[edge]) < 0;
      }
      const bool intact = !any_lane(stale);
      if (intact && lane() == 0) atomicMin(&plan.first_intact, own);
      if (__syncthreads_or(intact)) break;
    }
    return plan.first_intact;
  }

  // Finds the segments between the removed edges, and the added edges that meet each.
  INLINED void cut(const Edit& edit) const {
    const int edges = edit.edges;
    for (int edge = threadIdx.x; edge < edges; edge += blockDim.x) {
      const Edge added = edit.added[edge];
      plan.starts[edge] = start_after(edit.removed[edge]);
      plan.end_positions[2 * edge] = position_of(added.a);
      plan.end_positions[2 * edge + 1] = position_of(added.b);
    }
    __syncthreads();
    for (int index = threadIdx.x; index < edges; index += blockDim.x) {
      CutSegment own = {plan.starts[index], tour.cities, 0, 2 * edges};
      for (int other = 0; other < edges; other++)
        if (other != index) own.size = min(own.size, tour.wrapped(plan.starts[other] - own.start));
      // A lone city has two ends. The CPU leaves it by the lower, which so counts as the last.
      const int last = tour.wrapped(own.start + own.size - 1);
      for (int end = 0; end < 2 * edges; end++) {
        if (plan.end_positions[end] == own.start) own.first_end = end;
        if (plan.end_positions[end] == last) own.last_end = min(own.last_end, end);
      }
      plan.segments[index] = own;
      plan.end_segments[own.first_end] = plan.end_segments[own.last_end] = index;
    }
    __syncthreads();
  }

  // Follows the added edges from the longest segment, which stays, and plans the others' places.
  INLINED void rejoin(int edges) const {
    CutSegment longest = plan.segments[0];
    for (int index = 1; index < edges; index++) {
      const CutSegment other = plan.segments[index];
      if (other.size > longest.size || (other.size == longest.size && other.start < longest.start))
        longest = other;
    }
    int arrival = longest.last_end ^ 1, total = 0, pieces = 0;
    while (arrival != longest.first_end) {
      const CutSegment next = plan.segments[plan.end_segments[arrival]];
      const bool backwards = arrival == next.last_end;
      const int origin = backwards ? next.start + next.size - 1 + total : next.start - total;
      total += next.size;
      plan.pieces[pieces++] = {total, origin, backwards ? BACKWARD : FORWARD};
      arrival = (backwards ? next.first_end : next.last_end) ^ 1;
    }
    plan.first_moved = tour.wrapped(longest.start + longest.size);
    plan.moved_count = pieces == edges - 1 ? total : 0;  // or else they make several cycles
  }

  // Rewrites the tour's order and positions as planned.
  INLINED void rewrite() const {
    const int count = plan.moved_count, first = plan.first_moved;
    const Piece* piece = plan.pieces;
    for (int index = threadIdx.x; index < count; index += blockDim.x) {
      while (index >= piece->end) piece++;
      moved[index] = tour.order[tour.wrapped(piece->origin + piece->sign * index)];
    }
    __syncthreads();
    for (int index = threadIdx.x; index < count; index += blockDim.x) {
      const City city = moved[index];
      const int position = tour.wrapped(first + index);
      tour.order[position] = city;
      tour.visits[city].position = position;
    }
  }
};

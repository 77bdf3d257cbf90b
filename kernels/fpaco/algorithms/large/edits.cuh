// An ant's edit, the mirror of `write_edit` in edits.py, and the order in which edits are merged.

static_assert((u64)MAX_SEGMENTS * MAX_DISTANCE < 1ull << (63 - ANT_BITS), "an offer has 64 bits");

// An offer names an ant that has an edit. The smaller offer is merged first.
INLINED i64 offer_of(i64 change, int ant) { return change * (1 << ANT_BITS) + ant; }
INLINED int ant_of(i64 offer) { return offer & ((1 << ANT_BITS) - 1); }

// Writes the edges in which an ant's tour differs from the base tour, and returns how many it
// adds. All of them are at the ends of segments, of which each lane takes one at a time.
INLINED int write_edges(Edit& edit, const AntTour& tour) {
  const Tour& base = tour.base;
  int removed = 0, added = 0;
#pragma unroll 1
  for (int first = 0; first < tour.count; first += WARP) {
    const bool exists = first + lane() < tour.count;
    const int index = exists ? first + lane() : 0;
    const Segment own = tour.segment(index);
    const City low = base.order[tour.low_of(index)], high = base.order[own.high];
    const City after = base.visits[high].after;
    const auto is_new = [&](City end, City beyond) {
      return exists && end < beyond && !base.has_edge(end, beyond);
    };

    const bool kept = after == own.beyond_high || (low == high && after == own.beyond_low);
    const bool cut = exists && !kept;
    const u32 cuts = lanes_where(cut);
    if (cut) edit.removed[removed + lanes_before(cuts)] = {high, after};
    removed += __popc(cuts);

    const bool at_low = is_new(low, own.beyond_low), at_high = is_new(high, own.beyond_high);
    const u32 lows = lanes_where(at_low), highs = lanes_where(at_high);
    const int slot = added + lanes_before(lows) + lanes_before(highs);
    if (at_low) edit.added[slot] = {low, own.beyond_low};
    if (at_high) edit.added[slot + at_low] = {high, own.beyond_high};
    added += __popc(lows) + __popc(highs);
  }
  return added;
}

// The change in length that an edit makes. The CPU sums it move by move, which here would take
// registers throughout.
INLINED i64 change_of(const Edit& edit, int edges, const Oracle& distance) {
  __syncwarp();
  i64 change = 0;
  deal_out(0, edges, [&](int edge) {
    const Edge added = edit.added[edge], removed = edit.removed[edge];
    change += distance(added.a, added.b) - distance(removed.a, removed.b);
  });
  return warp_sum(change);
}

// The number of offers that come before this one, counted by a warp.
INLINED int rank_of(i64 offer, const i64* offers, int count) {
  int before = 0;
  for (int other = lane(); other < count; other += WARP) before += offers[other] < offer;
  return warp_sum(before);
}

// An ant's local search, the mirror of local_search.py. moves.cuh chooses each move.

constexpr int SEGMENTS_PER_MOVE = 3;

// No city waits twice. A chain queues its t1, which has just left the queue, and otherwise only
// ends of segments, which stay ends. The perturbation queues six cities for each new edge.
static_assert(2 * MAX_SEGMENTS + 6 * MAX_NEW_EDGES < QUEUE_SLOTS, "the queue could overrun");

// Queues the cities of a chain that has gained: t1, those of its moves, and the last t6.
INLINED void enqueue_chain(Ant& ant, int moves_made, City t1) {
  ant.queue.enqueue(t1);
#pragma unroll 1
  for (int move = 0; move < moves_made; move++) {
    const AddedEdges added = ant.chain[move].added;
    ant.queue.enqueue(added.t2, added.t3, added.t4, added.t5);
  }
  ant.queue.enqueue(ant.chain[moves_made - 1].t6);
}

// Removes t1-t2, and makes moves until the tour is shorter. Returns whether it now is.
// If the moves lead to no gain, the tour is put back as it was.
INLINED bool chain(Ant& ant, City t1, City t2, int max_segments) {
  i64 open_gain = ant.distance(t1, t2);
  int moves_made = 0;
#pragma unroll 1
  while (ant.tour.count + SEGMENTS_PER_MOVE <= max_segments) {
    const Found found = choose_move(ant, moves_made, t1, t2, open_gain);
    if (found == NOTHING || (found == A_MOVE && moves_made + 1 == MAX_CHAIN)) break;
    if (found == A_MOVE && moves_made == 0) ant.tour.save();
    const Move& move = ant.chain[moves_made++];
    ant.tour.make(flips_of(t1, move));
    if (found == A_GAIN) {
      enqueue_chain(ant, moves_made, t1);
      return true;
    }
    t2 = move.t6, open_gain = move.open_gain;
  }
  if (moves_made) ant.tour.restore();
  return false;
}

// Improves the ant's tour from its queued cities until the queue is empty.
INLINED void local_search(Ant& ant, int max_segments) {
#pragma unroll 1
  while (!ant.queue.is_empty()) {
    const bool edited = ant.tour.count > 1;
    if (edited && ant.tour.has_base_edges()) break;  // as most ants end
    const City t1 = ant.queue.dequeue();
    const TourLinks links = ant.tour.locate(t1, FORWARD);
#pragma unroll 1
    for (int side = 0; side < 2; side++) {
      const City t2 = side ? max(links.pred, links.succ) : min(links.pred, links.succ);
      // Earlier ants have tried the base tour's edges; try only the new ones.
      if (any_lane(edited && ant.tour.base.has_edge(t1, t2))) continue;
      if (chain(ant, t1, t2, max_segments)) break;
    }
  }
}

// A city's neighbour list, the mirror of `list_neighbours` in candidates.py.

// Inserts a city into a sorted list of `count`, unless it is there already. Returns the new count.
INLINED int include(Neighbour* list, int count, Neighbour other) {
  for (int slot = 0; slot < count; slot++)
    if (list[slot].city == other.city) return count;
  int slot = count;
  for (; slot > 0 && list[slot - 1].distance > other.distance; slot--) list[slot] = list[slot - 1];
  list[slot] = other;
  return count + 1;
}

// Lists a city's candidates and its two neighbours in the base tour, nearest first.
INLINED void list_neighbours(const Arrays& all, const Oracle& distance, City city, Visit visit) {
  Neighbour* list = of_colony(all.neighbours, all.cities * NEIGHBOURS) + city * NEIGHBOURS;
  int count = all.slots;
  for (int slot = 0; slot < NEIGHBOURS; slot++)
    list[slot] = slot < count ? all.candidates[city * count + slot] : Neighbour{NO_CITY, 0};
#pragma unroll 1
  for (int side = 0; side < 2; side++) {
    const City other = side ? visit.after : visit.before;
    const i64 length = distance(city, other);
    // The edge between partners is never removed, so needs no entry.
    if (length >= 0) count = include(list, count, {other, (int)length});
  }
}

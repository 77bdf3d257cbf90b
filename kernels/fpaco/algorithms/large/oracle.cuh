// The distance oracle, the mirror of oracle.py. The kernels are compiled for one formula.

enum Formula {
  EUC_UNSCALED, MATRIX, ASYMMETRIC, EUC, EUCLIDEAN, CEIL, ATT, MAN, MAX, GEO, GREAT_CIRCLE
};

constexpr int MAX_DISTANCE = 1 << 30;
constexpr i64 PARTNER_DISTANCE = -((i64)MAX_DISTANCE << 10);
constexpr double TSPLIB_EARTH_RADIUS_KM = 6378.388;
constexpr double MEAN_EARTH_RADIUS_KM = 6371.0088;
constexpr bool IS_ASYMMETRIC = FORMULA == ASYMMETRIC;

// The other half of a split city.
INLINED City partner(City city) { return city ^ 1; }

// The angle of (x, y) in the first quadrant, as numerics/portable.py has it.
INLINED double arctan2(double y, double x) {
#pragma unroll 1
  for (int halving = 0; halving < 4; halving++) x = x + sqrt(x * x + y * y);
  const double tangent = y / x;
  double series = 0;
#pragma unroll
  for (int odd = 15; odd > 0; odd -= 2) series = 1.0 / odd - series * tangent * tangent;
  return 16 * tangent * series;
}

// A vector's norms. Its third axis, where it has none, would add an exact 0 to each.
struct Norms {
  double squared, sum, largest;
};

// The norms of a + sign * b.
INLINED Norms norms_of(const Point& a, int sign, const Point& b) {
  Norms norms;
#pragma unroll
  for (int axis = 0; axis < AXES; axis++) {
    const double x = sign < 0 ? a.axis[axis] - b.axis[axis] : a.axis[axis] + b.axis[axis];
    if (axis == 0) norms = {x * x, fabs(x), fabs(x)};
    else norms = {norms.squared + x * x, norms.sum + fabs(x), fmax(norms.largest, fabs(x))};
  }
  return norms;
}

// The distance of two points in the instance's own unit.
INLINED double measure(const Point& a, const Point& b) {
  const Norms apart = norms_of(a, -1, b);
  if (FORMULA == EUCLIDEAN) return sqrt(apart.squared);
  if (FORMULA == EUC) return floor(sqrt(apart.squared) + 0.5);
  if (FORMULA == CEIL) return ceil(sqrt(apart.squared));
  if (FORMULA == ATT) return ceil(sqrt(apart.squared / 10));
  if (FORMULA == MAN) return floor(apart.sum + 0.5);
  if (FORMULA == MAX) return floor(apart.largest + 0.5);
  const double angle = 2 * arctan2(sqrt(apart.squared), sqrt(norms_of(a, 1, b).squared));
  return FORMULA == GEO ? floor(TSPLIB_EARTH_RADIUS_KM * angle + 1) : MEAN_EARTH_RADIUS_KM * angle;
}

struct Oracle {
  const Arrays& all;
  const double factor;

  // The instance's distance, on its integer scale.
  INLINED i64 operator()(City a, City b) const {
    if (FORMULA == MATRIX) return all.matrix[(i64)a * all.cities + b];
    if (IS_ASYMMETRIC) {
      const City departure = a & 1 ? b : a, arrival = a & 1 ? a : b;
      const int entry = all.matrix[(i64)(departure >> 1) * (all.cities >> 1) + (arrival >> 1)];
      return a == partner(b) ? PARTNER_DISTANCE : entry;
    }
    const Point from = all.points[a], to = all.points[b];
    // The tiny term is rounded away. It spares the square root its slow path for 0.
    if (FORMULA == EUC_UNSCALED) return (int)(sqrt(norms_of(from, -1, to).squared + 0x1p-80) + 0.5);
    return min(__double2int_rn(measure(from, to) * factor), MAX_DISTANCE);
  }
};

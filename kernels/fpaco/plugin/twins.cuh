// Calls each of a variant's functions on given arguments, for twins.py to compare.

struct TwinArguments {
  double log_tau, log_eta, rank, stalled, quality, spread, weight, edge_random, step_random;
};

struct TwinResults {
  double deposit_amount, evaporate_and_limit, edge_weight, tour_weight, edge_key, adapt;
};

// A thread makes one call of each. `adapt` comes first, and leaves its memory in `colonies`.
extern "C" __global__ void call_twins(ColonyValues* colonies, const TwinArguments* arguments,
                                      TwinResults* results) {
  const int call = blockIdx.x * blockDim.x + threadIdx.x;
  ColonyValues& colony = colonies[call];
  const TwinArguments given = arguments[call];
  const int log_tau = given.log_tau, log_eta = given.log_eta;
  TwinResults& result = results[call];
#if OWN_ADAPT
  result.adapt = adapt(ColonyValues(colony), colony, (int)given.stalled, given.spread);
#endif
  result.deposit_amount = deposit_amount(colony, log_eta);
  result.evaporate_and_limit = evaporate_and_limit(colony, log_tau, log_eta);
  result.edge_weight = edge_weight(colony, log_tau, log_eta);
#if OWN_TOUR_WEIGHT
  result.tour_weight = tour_weight(colony, (int)given.rank, given.quality);
#endif
#if OWN_EDGE_KEY
  result.edge_key =
      edge_key(colony, (float)given.weight, (float)given.edge_random, (float)given.step_random);
#endif
}

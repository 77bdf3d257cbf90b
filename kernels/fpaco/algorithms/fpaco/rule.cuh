// FP-ACO's rule for one edge. A variant may have its own function in place of any of these.

#if !OWN_DEPOSIT_AMOUNT
INLINED int deposit_amount(const ColonyValues& colony, int log_eta) { return colony.log_q; }
#endif

#if !OWN_EVAPORATE_AND_LIMIT
INLINED int evaporate_and_limit(const ColonyValues& colony, int log_tau, int log_eta) {
  log_tau += colony.log_persistence;
  const bool at_floor = log_tau <= min(colony.floor - log_eta, colony.floor_cap);
  return at_floor ? min(colony.compensation - log_eta, colony.compensation_cap)
                  : min(log_tau, colony.ceiling);
}
#endif

#if !OWN_EDGE_WEIGHT
INLINED int edge_weight(const ColonyValues& colony, int log_tau, int log_eta) {
  return log_tau + log_eta;
}
#endif

// The compiled half of schedule.py.
#include "logic/evaluate.hpp"

namespace {

// As in obligations.py, with the `end` of its operator.
struct Obligation {
  int64_t op, until, anchored;
  Ticks lo, hi, end;
};
constexpr int FIELDS = 6;

// Return the ticks from which a trace meets an obligation, given the truth of its operands.
Runs met_from(const Obligation& owed, const Runs& left, const Runs& right) {
  Judge judge;
  if (!owed.anchored) {
    Ticks lo = std::max<Ticks>(owed.lo, 0);
    return owed.until ? judge.until(left, right, lo, owed.hi)
                      : judge.release(left, right, lo, owed.hi, owed.end);
  }
  // The window is fixed, so only what the right side does within it counts.
  Runs window = clipped(EVERY_TICK, owed.lo, owed.hi + 1);
  return owed.until ? judge.until(left, both(right, window), 0, FOREVER)
                    : judge.release(left, either(right, complement(window)), 0, FOREVER, FOREVER);
}

}  // namespace

// Return the first tick, up to `latest`, at which a trace meets all that some state then owes.
// The circuit's outputs are the left and the right operand of each operator in turn.
FOR_PYTHON(earliest) {
  auto operands = Judge().outputs(Circuit(call), read_table(call, "edges", "offsets"));
  auto first = call.array<Ticks>("first"), last = call.array<Ticks>("last");
  auto counts = call.array<int>("counts");
  auto obligations = call.array<int64_t>("obligations");
  Ticks latest = call.value<Ticks>("latest");
  const int64_t* at = obligations.data();
  for (int state = 0; state < count_of(counts); ++state) {
    Runs times = clipped(EVERY_TICK, first[state], std::min(last[state], latest) + 1);
    for (int i = 0; i < counts[state]; ++i, at += FIELDS) {
      if (times.empty()) continue;
      Obligation owed{at[0], at[1], at[2], at[3], at[4], at[5]};
      times = both(times, met_from(owed, operands[2 * owed.op], operands[2 * owed.op + 1]));
    }
    if (!times.empty()) latest = times.front().first;
  }
  call.give("tick", vector<Ticks>{latest});
}

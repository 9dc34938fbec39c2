// Sets of ticks as runs, for compiled code. `RunTable` in runs.py carries them there and back.
#pragma once

#include <algorithm>

#include "native/call.hpp"

constexpr Ticks NO_END = 1000 * FOREVER + 1;  // the end of a run that lasts for good

struct Run {
  Ticks first;
  Ticks end;  // the tick after its last
};

using Runs = vector<Run>;  // in order. None is empty, and no two touch

inline const Runs EVERY_TICK = {{0, NO_END}};

// Add a run that begins no sooner than any before it.
inline void extend(Runs& runs, Ticks first, Ticks end) {
  if (first >= end) return;
  if (!runs.empty() && first <= runs.back().end) {
    runs.back().end = std::max(runs.back().end, end);
  } else {
    runs.push_back({first, end});
  }
}

// Return the set that some runs cover, in whatever order they come.
inline Runs covered(vector<Run> pieces) {
  auto sooner = [](const Run& a, const Run& b) { return a.first < b.first; };
  if (!std::is_sorted(pieces.begin(), pieces.end(), sooner))
    std::stable_sort(pieces.begin(), pieces.end(), sooner);
  Runs runs;
  for (const Run& piece : pieces) extend(runs, piece.first, piece.end);
  return runs;
}

inline void append(vector<Run>& pieces, const Runs& more) {
  pieces.insert(pieces.end(), more.begin(), more.end());
}

inline Runs either(Runs one, const Runs& other) {
  append(one, other);
  return covered(std::move(one));
}

inline Runs complement(const Runs& runs) {
  Runs gaps;
  gaps.reserve(runs.size() + 1);
  Ticks from = 0;
  for (const Run& run : runs) {
    extend(gaps, from, run.first);
    from = run.end;
  }
  extend(gaps, from, NO_END);
  return gaps;
}

// Return the first run that holds `tick` or comes after it.
inline Runs::const_iterator run_from(const Runs& runs, Ticks tick) {
  return std::partition_point(runs.begin(), runs.end(),
                              [&](const Run& run) { return run.end <= tick; });
}

// Return the run that holds a tick, or null.
inline const Run* run_at(const Runs& runs, Ticks tick) {
  auto run = run_from(runs, tick);
  return run != runs.end() && run->first <= tick ? &*run : nullptr;
}

// The work follows the set with fewer runs, and the result.
inline Runs both(const Runs& one, const Runs& other) {
  if (other.size() < one.size()) return both(other, one);
  Runs common;
  for (auto [first, end] : one)
    for (auto run = run_from(other, first); run != other.end() && run->first < end; ++run)
      extend(common, std::max(first, run->first), std::min(end, run->end));
  return common;
}

inline Runs without(const Runs& runs, const Runs& taken) { return both(runs, complement(taken)); }

inline Runs clipped(const Runs& runs, Ticks first, Ticks end) {
  return first < end ? both({{first, end}}, runs) : Runs();
}

// Read a `RunTable`. A run that reaches FOREVER lasts for good.
inline vector<Runs> read_table(const Call& call, const char* edges_name, const char* offsets_name) {
  auto edges = call.array<Ticks>(edges_name), offsets = call.array<int64_t>(offsets_name);
  vector<Runs> table;
  for (size_t row = 0; row + 1 < offsets.size(); ++row) {
    vector<Run> pieces;
    for (int64_t i = offsets[row]; i < offsets[row + 1]; i += 2)
      if (edges[i] < FOREVER)
        pieces.push_back(
            {std::max<Ticks>(edges[i], 0), edges[i + 1] > FOREVER ? NO_END : edges[i + 1]});
    table.push_back(covered(std::move(pieces)));
  }
  return table;
}

inline void give_table(Call& call, const vector<Runs>& table) {
  vector<int64_t> edges, offsets = {0};
  for (const Runs& runs : table) {
    for (const Run& run : runs) edges.insert(edges.end(), {run.first, run.end});
    offsets.push_back(edges.size());
  }
  call.give("edges", std::move(edges));
  call.give("offsets", std::move(offsets));
}

// What each operator means, on runs of ticks. normal.py has the definitions.
#pragma once

#include "logic/circuit.hpp"
#include "logic/runs.hpp"

// Judges one trace: a finite one, whose last runs have no end, or a prefix and then a lap.
//
// Every operator but `since` looks only forwards, so on an endless trace its truth repeats with the
// same lap, and is kept only up to the first lap's end. A task's state looks back, but it repeats
// too, provided that the prefix ends with a whole lap.
class Judge {
 public:
  Judge() = default;
  Judge(Ticks loop_start, Ticks lap) : loop_start_(loop_start), lap_(lap) {
    if (lap) end_ = loop_start + lap;
  }

  vector<Runs> outputs(const Circuit& circuit, vector<Runs> inputs) const {
    if (lap_)
      for (Runs& runs : inputs) runs = kept(runs);
    return circuit.run(std::move(inputs), [&](const Gate& gate, const vector<Runs>& truth) {
      return apply(gate, truth);
    });
  }

  // Return the ticks t with `right` at some t' in [t + lo, t + hi], and `left` on all of [t, t').
  Runs until(const Runs& left, const Runs& right, Ticks lo, Ticks hi) const {
    if (lo > hi) return {};
    Runs once_open = reaches(left, right, hi >= FOREVER ? NO_END : hi - lo);
    if (lo == 0) return once_open;
    Runs fails_before = reaches(kept(EVERY_TICK), negated(left), lo - 1);
    return without(ahead(once_open, lo), fails_before);
  }

  // The dual of until. A window stops at the tick `end`, though never before its own first tick.
  Runs release(const Runs& left, const Runs& right, Ticks lo, Ticks hi, Ticks end) const {
    Runs unreleased = negated(left), broken = negated(right);
    if (end >= FOREVER || lap_) return negated(until(unreleased, broken, lo, hi));
    return negated(either(until(unreleased, broken, lo, lo),
                          until(unreleased, clipped(broken, 0, end + 1), lo, hi)));
  }

 private:
  Runs apply(const Gate& gate, const vector<Runs>& truth) const {
    if (gate.kind == AND || gate.kind == OR) return junction(gate, truth);
    const Runs &left = truth[gate.operands[0]], &right = truth[gate.operands[1]];
    if (gate.kind == UNTIL) return until(left, right, gate.lo, gate.hi);
    if (gate.kind == RELEASE) return release(left, right, gate.lo, gate.hi, gate.end);
    if (gate.positive) return since(left, right, gate.before);
    return negated(since(negated(left), negated(right), !gate.before));
  }

  Runs junction(const Gate& gate, const vector<Runs>& truth) const {
    vector<Run> deciding;  // where some operand holds or, under AND, fails
    for (int part : gate.operands)
      append(deciding, gate.kind == AND ? negated(truth[part]) : truth[part]);
    return gate.kind == AND ? negated(covered(std::move(deciding))) : covered(std::move(deciding));
  }

  // Return the ticks from each event on, and from the start if `before`, while `lasts` holds.
  static Runs since(const Runs& lasts, const Runs& events, bool before) {
    Runs found;
    auto carry_on = [&](Run event) {
      const Run* lasting = run_at(lasts, event.end);
      extend(found, event.first, lasting ? lasting->end : event.end);
    };
    if (before) carry_on({0, 0});
    for (Run event : events) carry_on(event);
    return found;
  }

  // An until whose window is [0, width]. No goal is more than a lap past the ticks that are kept.
  Runs reaches(const Runs& left, const Runs& right, Ticks width) const {
    Runs ways = ticks_from(left, 0, end_ + lap_), found;
    for (auto [first, end] : ticks_from(right, 0, end_ + lap_)) {
      const Run* way = run_at(ways, first - 1);
      extend(found, way ? std::max(way->first, first - width) : first, std::min(end, end_));
    }
    return found;
  }

  // Return the ticks t for which t + delay is in a set.
  Runs ahead(const Runs& runs, Ticks delay) const {
    if (lap_ && delay > loop_start_) delay = loop_start_ + (delay - loop_start_) % lap_;
    Runs found = ticks_from(runs, delay, lap_ ? end_ + delay : NO_END);
    for (Run& run : found) run = {run.first - delay, run.end == NO_END ? NO_END : run.end - delay};
    return found;
  }

  // Return a set's ticks from `first` up to `end`, with the lap repeated as often as that takes.
  Runs ticks_from(const Runs& runs, Ticks first, Ticks end) const {
    Runs found = clipped(runs, first, end);
    if (!lap_) return found;
    Runs lap = clipped(runs, loop_start_, end_);
    if (lap.size() == 1 && lap[0].end - lap[0].first == lap_) {
      extend(found, end_, end);
    } else if (!lap.empty()) {
      for (Ticks shift = lap_; loop_start_ + shift < end; shift += lap_)
        for (const Run& run : lap) extend(found, run.first + shift, std::min(run.end + shift, end));
    }
    return found;
  }

  Runs negated(const Runs& runs) const { return lap_ ? kept(complement(runs)) : complement(runs); }
  Runs kept(const Runs& runs) const { return clipped(runs, 0, end_); }

  Ticks loop_start_ = 0, lap_ = 0, end_ = NO_END;
};

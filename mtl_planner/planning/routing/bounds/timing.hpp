// What windows, periods, deadlines from an earlier stop and the battery make of a partial tour.
//
// Waits are not chosen: a tour may leave its place at any tick t from `time` on. A stop whose
// deadline runs from an earlier stay has a clock, and falls due at min(cap, t + slack). `slack` is
// what travel has left of the allowance. `cap` comes from how late the deadlines on the way let
// that earlier stay be.
#pragma once

#include <algorithm>
#include <bitset>
#include <numeric>

#include "native/call.hpp"

constexpr int MOST_STOPS = 256;  // see tuning.py
constexpr Ticks UNLIMITED =
    500'000'000;  // as in legs.py: past every horizon, and small enough to add
using Stops = std::bitset<MOST_STOPS>;

// A leg reaches its stop after `arrive` ticks, and can leave from the place `to` after `leave`.
struct Leg {
  int to, stop, arrive, leave, drain;
  double cost;
};

// The negated time, the charge, and then each clock's slack and cap. So more is better throughout.
struct Leeway : vector<int> {
  using vector::vector;
  int time() const { return -front(); }
  int& charge() { return (*this)[1]; }
  int& slack(int clock) { return (*this)[2 + 2 * clock]; }
  int& cap(int clock) { return (*this)[3 + 2 * clock]; }
};

class Timing {
 public:
  explicit Timing(const Call& call)
      : lo_(call.array<int>("lo")),
        hi_(call.array<int>("hi")),
        dwell_(call.array<int>("dwell")),
        period_(call.array<int>("period")),
        within_(call.array<int>("within")),
        parent_(call.array<int>("parent")),
        least_in_(call.array<int>("least_in")),
        fastest_(call.array<int>("fastest")),
        charge_(call.array<int>("charge")),
        need_(call.array<int>("need")),
        charger_(call.value<int>("charger")),
        count_(count_of(lo_)),
        clock_(count_, NONE) {
    for (int j = 0; j < count_; ++j) {
      if (recurs(j) || within_[j] < UNLIMITED) {
        clock_[j] = count_of(clocked_);
        clocked_.push_back(j);
      }
      if (!recurs(j)) by_deadline_.push_back(j);
    }
    std::sort(by_deadline_.begin(), by_deadline_.end(),
              [&](int a, int b) { return hi_[a] < hi_[b]; });
  }

  bool recurs(int stop) const { return period_[stop] < UNLIMITED; }

  Leeway at_start() const {
    Leeway leeway{0, charge_[0]};
    for (int j : clocked_) leeway.insert(leeway.end(), {int{UNLIMITED}, hi_[j]});
    return leeway;
  }

  bool allows(Leeway& leeway, const Leg& leg) const {
    int clock = clock_[leg.stop];
    // The last place's `need` has already paid for the way to the nearest charger.
    return (leg.stop == charger_ || leg.drain + need_[leg.to] <= leeway.charge()) &&
           leeway.time() + leg.arrive <= due(leeway, leg.stop) &&
           (clock == NONE || leg.arrive <= leeway.slack(clock));
  }

  // Take a leg. Return the last tick at which the tour may then leave for the `rest`, or -1.
  Ticks travel(Leeway& leeway, const Leg& leg, const Stops& rest) const {
    int deadline = due(leeway, leg.stop);
    const int* away = &fastest_[leg.to * count_];
    Ticks latest = last_start(away, rest);
    leeway.front() -= leg.leave;
    leeway.charge() = leg.stop == charger_ ? charge_[1] : leeway.charge() - leg.drain;
    for (int j : clocked_) {
      int &slack = leeway.slack(clock_[j]), &cap = leeway.cap(clock_[j]);
      if (!rest[j]) {
        slack = cap = UNLIMITED;
        continue;
      }
      if (slack < UNLIMITED) {  // to be here in time, the stay that started the clock was no later
        cap = std::min(cap, deadline - leg.arrive + slack);
        slack -= leg.leave;
      } else if (parent_[j] == leg.stop) {
        cap = std::min(cap, deadline + within_[j]);
        slack = within_[j] - dwell_[leg.stop];
      }
      latest = slack < away[j] ? -1 : std::min<Ticks>(latest, cap - away[j]);
    }
    return latest;
  }

  // End the last stay that a stop needs. Tell whether that can be done by `latest`.
  bool finish(Leeway& leeway, int stop, Ticks latest) const {
    leeway.front() = -std::max(leeway.time(), lo_[stop] + dwell_[stop]);
    return leeway.time() <= latest;
  }

  // End a stay at a patrol's stop that will fall due again.
  bool renew(Leeway& leeway, int stop, Ticks latest) const {
    int slack = leeway.slack(clock_[stop]) = period_[stop] - dwell_[stop];
    leeway.cap(clock_[stop]) = std::min<Ticks>(latest, lo_[stop] + dwell_[stop]) + slack;
    return leeway.time() <= latest;
  }

 private:
  int due(Leeway& leeway, int stop) const {
    return clock_[stop] == NONE ? hi_[stop] : leeway.cap(clock_[stop]);
  }

  // Each stop must be reached by its deadline, and so must all those that are due no later.
  Ticks last_start(const int* away, const Stops& rest) const {
    Ticks latest = UNLIMITED - 1, work = 0, last_dwell = 0;
    for (int j : by_deadline_) {
      if (!rest[j]) continue;
      work += least_in_[j] + dwell_[j];
      last_dwell = std::max<Ticks>(last_dwell, dwell_[j]);
      latest = std::min(latest, hi_[j] - std::max<Ticks>(away[j], work - last_dwell));
    }
    return latest;
  }

  vector<int> lo_, hi_, dwell_, period_, within_, parent_;  // by stop, as in stops.py
  vector<int> least_in_;  // by stop: the ticks of the quickest leg to it
  vector<int> fastest_;   // [place, stop]: the fewest ticks, by way of any other stops
  vector<int> charge_;    // at the start, and when full
  vector<int> need_;      // by place: the charge that it takes to reach a charger
  int charger_, count_;
  vector<int> clock_, clocked_, by_deadline_;
};

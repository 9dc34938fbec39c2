// The timing of one tour, as a simple temporal network that grows with it.
//
// The waits are not chosen as the tour is read. Each chance to wait opens a *stage* s, and W[s]
// is the sum of all the waits up to it. A moment is then `tick + W[stage]`, and every window,
// dwell and deadline is a bound on one W or on the difference of two.
//
// A wait that must fall between two moments, such as a dwell, is *forced* on the present stage.
// That leaves no cycle of positive length, so each new bound can be checked at once. A bound that
// cannot be kept returns the ticks by which it is missed, and the clock is set back by as much,
// so that one delay is counted once.
#pragma once

#include <algorithm>
#include <queue>

#include "native/call.hpp"

struct Moment {
  int stage = 0;  // stage 0 has no waits, so it holds the times that count from the start
  Ticks tick = 0;

  Moment operator+(Ticks more) const { return {stage, tick + more}; }
  bool never() const { return tick >= FOREVER / 2; }
};

constexpr Moment NEVER{0, FOREVER};

class Clock {
 public:
  void reset() {
    stages_.assign(1, Stage{0, 0, 0});
    links_.clear(), caps_.clear();
    tick_ = carried_ = room_ = 0;
  }

  Moment now() const { return {count_of(stages_) - 1, tick_}; }
  void advance(Ticks ticks) { tick_ += ticks; }

  void allow_wait() {
    Stage last = stages_.back();
    Ticks cap = last.most - last.forced;
    while (!caps_.empty() && caps_.back().second >= cap) caps_.pop_back();
    if (cap < FOREVER / 2 && now().stage) caps_.emplace_back(now().stage, cap);
    stages_.push_back({last.forced, last.least, FOREVER});
    carried_ = last.least - last.forced, room_ = FOREVER;
  }

  Ticks forced(Moment by) const { return stages_[by.stage].forced; }
  Ticks earliest(Moment moment) const { return moment.tick + stages_[moment.stage].least; }
  Ticks latest(Moment moment) const {
    return moment.tick + forced(moment) + most_unforced(moment.stage);
  }

  // Return the fewest ticks that can lie from a moment until now.
  Ticks since(Moment moment) const {
    const Stage& here = stages_.back();
    Ticks gap = tick_ - moment.tick + here.forced - forced(moment);
    if (moment.stage == now().stage) return gap;
    Ticks unforced = here.least - here.forced;
    if (!moment.stage) return gap + unforced;
    return unforced > 0 ? gap + std::max<Ticks>(0, unforced - most_unforced(moment.stage)) : gap;
  }

  // Each of these adds a bound, and returns the ticks by which it is missed.

  Ticks be_by(Moment limit) {
    if (limit.never()) return 0;
    Ticks missed = std::max<Ticks>(0, since(limit)), allowed = limit.tick - tick_;
    if (limit.stage == now().stage) return missed;
    Stage& here = stages_.back();
    if (limit.stage) {
      links_.push_back({limit.stage, now().stage, allowed});
      Ticks room = std::max<Ticks>(0, allowed - here.forced + forced(limit));
      room_ = std::min(room_, room);
      allowed = most_unforced(limit.stage) + room + here.forced;
    }
    here.most = std::min(here.most, allowed);
    set_back();
    return missed;
  }

  Ticks wait_until(Moment limit) {
    Ticks lacking = -since(limit);
    if (lacking <= 0 || limit.stage == now().stage) return std::max<Ticks>(0, lacking);
    Stage& here = stages_.back();
    if (limit.stage) return force(limit.tick - tick_ - here.forced + forced(limit));
    here.least += lacking;
    return set_back();
  }

  Ticks force(Ticks ticks) {
    if (!now().stage) return ticks;
    Stage& here = stages_.back();
    Ticks missed = std::max<Ticks>(0, ticks - room_);
    room_ -= ticks - missed;
    here.forced += ticks;
    here.least = std::max(here.least, carried_ + here.forced);
    return std::max(missed, set_back());
  }

  // Put off a past moment until a tick, if that can be done.
  Ticks put_off(Moment past, Ticks tick) {
    if (Ticks missed = tick - latest(past); missed > 0) return missed;
    Stage &then = stages_[past.stage], &here = stages_.back();
    then.least = std::max(then.least, tick - past.tick);
    if (&then != &here) carried_ = std::max(carried_, then.least - then.forced);
    here.least = std::max(here.least, carried_ + here.forced);
    return 0;
  }

  // Keep a past moment from coming after a tick. Only `solve` can tell for sure if that holds.
  bool bring_forward(Moment past, Ticks tick) {
    if (earliest(past) > tick) return false;
    stages_[past.stage].most = std::min(stages_[past.stage].most, tick - past.tick);
    return true;
  }

  // Find the least W that keeps every bound. From stage `first` on, if it is given, the waits
  // repeat every `length` stages, and add up to `total` each time.
  bool solve(vector<Ticks>& W, int first = 0, int length = 0, Ticks total = 0) const {
    W.assign(stages_.size(), 0);
    for (int round = 0; round < MOST_ROUNDS; ++round) {
      if (!raise(W)) return false;
      bool repeats = true;
      for (int s = first; length && s + length < count_of(W); ++s) {
        repeats &= W[s + length] == W[s] + total;
        W[s] = std::max(W[s], W[s + length] - total);
        W[s + length] = W[s] + total;
      }
      if (repeats) return true;
    }
    return false;
  }

 private:
  static constexpr int MOST_ROUNDS = 16;  // a lap that has not settled by then is given up

  struct Stage {
    Ticks forced;       // of its W
    Ticks least, most;  // its W
  };
  struct Link {
    int from, to;
    Ticks allowed;  // W[to] - W[from] is no more
  };

  Ticks most_unforced(int stage) const {
    if (!stage) return 0;
    Ticks most = stages_.back().most - stages_.back().forced;
    auto cap = std::lower_bound(caps_.begin(), caps_.end(), std::make_pair(stage, -FOREVER));
    return cap == caps_.end() ? most : std::min(most, cap->second);
  }

  Ticks set_back() {
    Stage& here = stages_.back();
    Ticks missed = std::max<Ticks>(0, here.least - here.most);
    here.least -= missed;
    carried_ = std::min(carried_, here.least - here.forced);
    return missed;
  }

  // Lower bounds pass forwards, as waits add up, and then backwards along the links.
  bool raise(vector<Ticks>& W) const {
    Ticks unforced = 0;
    for (int s = 0; s < count_of(W); ++s) {
      unforced = std::max(unforced, std::max(W[s], stages_[s].least) - stages_[s].forced);
      W[s] = unforced + stages_[s].forced;
    }
    std::priority_queue<std::pair<Ticks, int>> pulls;  // so many unforced waits, by such a stage
    auto link = links_.rbegin();
    for (int s = count_of(W) - 1; s >= 0; --s) {
      while (!pulls.empty() && pulls.top().second > s) pulls.pop();
      if (!pulls.empty()) W[s] = std::max(W[s], pulls.top().first + stages_[s].forced);
      if (W[s] > stages_[s].most) return false;
      for (; link != links_.rend() && link->to == s; ++link)
        if (Ticks least = W[s] - link->allowed; least > W[link->from])
          pulls.emplace(least - stages_[link->from].forced, link->from);
    }
    return true;
  }

  vector<Stage> stages_;
  vector<Link> links_;
  vector<std::pair<int, Ticks>> caps_;  // the most unforced waits up to a stage; both rise
  Ticks tick_ = 0;
  Ticks carried_ = 0;  // the unforced waits that earlier stages need
  Ticks room_ = 0;     // what the links into this stage let be forced on it
};

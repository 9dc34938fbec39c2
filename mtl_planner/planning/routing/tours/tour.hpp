// A tour is a list of visits, and a verdict is what a run makes of it.
#pragma once

#include <tuple>

#include "planning/routing/tours/roads.hpp"

struct Visit {
  int goal, node;
  int road = NONE;  // by default, the tour's
  // What the last run found: the leg into it, and the window that it has wherever it is put.
  const Leg* leg = nullptr;
  Ticks opens = 0, due = FOREVER;
};

struct Tour {
  vector<Visit> visits;
  vector<int> picks;  // for each choice, the alternative to take if the letter allows it
  int road = BEST;
  int loop = NONE;  // the visit at which the lap begins, if the mission is endless

  int size() const { return count_of(visits); }
  int road_to(const Visit& visit) const { return visit.road == NONE ? road : visit.road; }

  // The nodes on either side of a visit. A lap closes on itself.
  int before(int i) const { return i == loop ? visits.back().node : first_before(i); }
  int first_before(int i) const { return i ? visits[i - 1].node : START; }
  int after(int i) const {
    int next = i + 1 < size() ? i + 1 : loop;
    return next == NONE ? NONE : visits[next].node;
  }

  void insert(int at, Visit visit) {
    visits.insert(visits.begin() + at, visit);
    if (loop != NONE && at <= loop) ++loop;
  }

  // Remove the visits that `unwanted(index)` names, and tell whether any went. A lap keeps one.
  template <class Unwanted>
  bool remove(Unwanted unwanted) {
    int kept = 0, new_loop = NONE, count = size();
    for (int i = 0; i < count; ++i) {
      if (i == loop) new_loop = kept;
      if (!unwanted(i) || (i == count - 1 && kept == new_loop)) visits[kept++] = visits[i];
    }
    visits.resize(kept);
    loop = new_loop;
    return kept < count;
  }
};

// Another road for the leg into a visit.
struct Detour {
  int visit = 0, road = NONE;
};

// Something that a tour gets wrong, and what may mend it.
struct Fault {
  int part;    // or NONE, or less for a level
  Ticks late;  // 0 if time would not mend it
  int goal;    // a visit to add before one of the visits from `first` to `last`
  int first, last;
  Detour around = {}, untriggered = {};
  Ticks opens = 0, due = FOREVER;
};

struct Verdict {
  double cost = 0;
  double fixed = 0;  // the part of it that a new order would hardly change
  Ticks late = 0;
  int broken = 0, owed = 0;  // faults that time would not mend, and the missing visits among them
  bool is_cut_short = false;
  vector<Fault> faults;
  // By visit: whether it served its goal, when it can first be left, and last be reached.
  vector<uint8_t> used;
  vector<Ticks> leave, arrive_by;

  bool meets() const { return !late && !broken; }

  void reset(int visits) {
    cost = fixed = 0;
    late = broken = owed = 0;
    is_cut_short = false;
    faults.clear();
    used.assign(visits, false);
    leave.resize(visits), arrive_by.resize(visits);
  }
};

inline bool is_better(const Verdict& one, const Verdict& other) {
  return std::tie(one.broken, one.late, one.cost) < std::tie(other.broken, other.late, other.cost);
}

struct Candidate {
  Tour tour;
  Verdict verdict;
};

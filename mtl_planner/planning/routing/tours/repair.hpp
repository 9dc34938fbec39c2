// Mend a tour: add the visits that it owes, where they cost least, and drop those that are idle.
#pragma once

#include "planning/routing/tours/run.hpp"

// Steele, Lea and Flood's SplitMix64. The standard engines would take a tenth of all the time.
class Random {
 public:
  explicit Random(int seed) : state_(seed) {}
  int below(int count) { return int((next() >> 32) * count >> 32); }
  double share() { return double((next() >> 11) + 1) / (1ull << 53); }  // above 0, up to 1
  bool chance(double share_of_times) { return share() < share_of_times; }
  int pick(const vector<int>& items) { return items[below(count_of(items))]; }

 private:
  uint64_t next() {
    uint64_t bits = state_ += 0x9e3779b97f4a7c15;
    bits = (bits ^ bits >> 30) * 0xbf58476d1ce4e5b9;
    bits = (bits ^ bits >> 27) * 0x94d049bb133111eb;
    return bits ^ bits >> 31;
  }
  uint64_t state_;
};

class Repairer {
 public:
  Run run;
  Random random;
  double per_tick = 1;  // about what a tick of travel costs

  Repairer(const Mission& mission, Roads& roads, int seed)
      : run(mission, roads), random(seed), mission_(mission), roads_(roads) {}

  // Return a cost with its faults in it. Nothing makes up for a broken clause.
  double score(const Verdict& verdict, double price_of_delay = STERN) const {
    return verdict.cost + per_tick * (price_of_delay * verdict.late + 1e9 * verdict.broken);
  }

  // Mend a judged tour fault by fault. Give up once it costs more than the ceiling.
  // `by_deadline` takes the visits that are owed in the order that they fall due, not by chance.
  void mend(Candidate& own, const Deadline& deadline, bool by_deadline, double ceiling = INF) {
    vector<std::pair<int, int>> given_up;
    int breaks_left = 10 + 2 * (own.tour.size() + count_of(mission_.goals));  // they may go round
    while (own.verdict.cost <= ceiling && count_of(given_up) < MOST_FAILURES && breaks_left) {
      const Fault* worst = most_pressing(own.verdict, given_up, by_deadline);
      if (!worst || deadline.passed()) break;
      Fault fault = *worst;
      breaks_left -= !fault.late;
      if (!remedy(own, fault)) given_up.emplace_back(fault.part, fault.first);
    }
  }

  // Drop the idle visits, and move the others to better nodes, if that is better.
  void tidy(Candidate& own) {
    trial_.tour = own.tour;
    // A visit on the way is kept if it is its goal's only one, as the way may yet change.
    times_.assign(mission_.goals.size(), 0);
    for (const Visit& visit : own.tour.visits) ++times_[visit.goal];
    auto is_idle = [&](int i) {
      int& times = times_[own.tour.visits[i].goal];
      return !own.verdict.used[i] && (times-- > 1 || detour(own.tour, i) > 0);
    };
    if (trial_.tour.remove(is_idle)) keep_if_better(own);
    trial_.tour = own.tour;
    bool moved = false;
    for (int i = 0; i < own.tour.size(); ++i) moved |= choose_nodes(trial_.tour, i, i);
    if (moved) keep_if_better(own);
  }

  // Try the tour without each visit from `first` on that may not be needed, the last first.
  void prune(Candidate& own, int first, const Deadline& deadline) {
    for (int i = own.tour.size() - 1; i >= first && !deadline.passed(); --i) {
      if (own.verdict.used[i] && !mission_.goals[own.tour.visits[i].goal].recurs) continue;
      trial_.tour = own.tour;
      if (trial_.tour.remove([&](int k) { return k == i; })) keep_if_better(own);
    }
  }

  // Drop the visits that a tour's new picks have left idle.
  void follow_picks(Candidate& own) {
    run.judge(own.tour, own.verdict);
    own.tour.remove([&](int i) { return !own.verdict.used[i]; });
  }

  // Try the next alternative of each choice in turn, and keep those that are better.
  void try_choices(Candidate& own, const Deadline& deadline) {
    for (int i = 0; i < count_of(mission_.choices) && !deadline.passed(); ++i) {
      Candidate other = own;
      other.tour.picks[i] = (other.tour.picks[i] + 1) % mission_.alternatives(i);
      follow_picks(other);
      run.judge(other.tour, other.verdict);
      mend(other, deadline, true);
      if (is_better(other.verdict, own.verdict)) own = other;
    }
  }

  // Give the visits from `first` to `last` the nodes with the least travel, by dynamic
  // programming. Tell whether any has changed.
  bool choose_nodes(Tour& tour, int first, int last) {
    ways_.assign(1, {tour.before(first), NONE, 0});
    int begin = 0, end = 1;
    auto reach = [&](int node) {
      Way best{node, NONE, INF};
      for (int k = begin; k < end; ++k)
        if (double cost = ways_[k].cost + distance(ways_[k].node, node); cost < best.cost - 1e-9)
          best = {node, k, cost};
      ways_.push_back(best);
      run.effort += (end - begin + 7) / 8;
    };
    for (int i = first; i <= last; ++i) {
      int place = mission_.goals[tour.visits[i].goal].place;
      reach(tour.visits[i].node);
      for (int k = 0; k < roads_.choice_at(place); ++k) reach(roads_.places[place][k]);
      begin = end, end = count_of(ways_);
    }
    reach(tour.after(last));
    bool moved = false;
    for (int i = last, k = ways_.back().previous; i >= first; --i, k = ways_[k].previous)
      moved |= std::exchange(tour.visits[i].node, ways_[k].node) != ways_[k].node;
    return moved;
  }

  // Return a node for a goal between two others, or NONE. A goal with a purpose may be met at
  // either of those too. Of its own nodes, `sample` takes one by chance.
  int node_for(const Goal& goal, int from, int to, bool sample) {
    int best = NONE, count = roads_.choice_at(goal.place);
    double least = INF;
    auto consider = [&](int node) {
      if (double cost = distance(from, node) + distance(node, to); cost < least) {
        least = cost;
        best = node;
      }
    };
    for (int node : {from, to})
      if (node != NONE && goal.part != NONE &&
          mission_.truth(mission_.parts[goal.part].right(), roads_.letter_at(node)) != NO)
        consider(node);
    if (sample && count) consider(roads_.places[goal.place][sample_ % count]);
    for (int k = 0; !sample && k < count; ++k) consider(roads_.places[goal.place][k]);
    return best;
  }

  double distance(int from, int to) const { return to == NONE ? 0 : roads_(from, to).cost; }

 private:
  static constexpr double STERN = 20;  // what a tick of delay weighs in mending, in ticks of travel
  static constexpr int MOST_FAILURES = 3, PLACES_TRIED = 3;

  struct Way {
    int node, previous;
    double cost;
  };

  double detour(const Tour& tour, int i) const {
    int from = tour.before(i), node = tour.visits[i].node, to = tour.after(i);
    return distance(from, node) + distance(node, to) - distance(from, to) - 1e-4 * per_tick;
  }

  void keep_if_better(Candidate& own) {
    if (own.verdict.meets())
      run.judge(trial_.tour, trial_.verdict, 0, own.verdict.cost * (1 + 1e-9));
    else run.judge(trial_.tour, trial_.verdict);
    if (score(trial_.verdict) <= score(own.verdict)) std::swap(own, trial_);
  }

  // What is broken comes first, beginning with what was asked last. Then comes the longest delay.
  const Fault* most_pressing(const Verdict& verdict, const vector<std::pair<int, int>>& given_up,
                             bool by_deadline) {
    const Fault* worst = nullptr;
    double most = -INF;
    for (const Fault& fault : verdict.faults) {
      double urgency = -1.0 / std::max<Ticks>(fault.late, 1);
      if (!fault.late) {
        double luck = random.share();
        urgency = fault.first + (by_deadline ? 1 / (2 + fault.due + luck) : luck);
      }
      if (urgency > most && (fault.goal != NONE || fault.around.road != NONE) &&
          !std::count(given_up.begin(), given_up.end(), std::make_pair(fault.part, fault.first))) {
        most = urgency;
        worst = &fault;
      }
    }
    return worst;
  }

  static int times_broken(const Verdict& verdict, const Fault& fault) {
    return int(std::count_if(verdict.faults.begin(), verdict.faults.end(), [&](const Fault& other) {
      return !other.late && other.part == fault.part && other.goal == fault.goal &&
             other.first <= fault.first;
    }));
  }

  // Give each leg that breaks a clause on its way a road round that. Tell whether any does.
  static bool go_round(Candidate& own) {
    bool changed = false;
    for (const Fault& fault : own.verdict.faults)
      if (auto [visit, road] = fault.around;
          !fault.late && road >= AVOIDING && own.tour.visits[visit].road == NONE) {
        own.tour.visits[visit].road = own.tour.road == BEST ? road : WARY;
        changed = true;
      }
    return changed;
  }

  // Try another road, and a visit in each of a few likely places. Keep the best that helps.
  bool remedy(Candidate& own, const Fault& fault) {
    const Verdict& was = own.verdict;
    int broken = times_broken(was, fault);
    double least = INF;
    // Tell whether the trial mends the fault, and makes nothing else late.
    auto judge_trial = [&] {
      run.judge(trial_.tour, trial_.verdict);
      auto is_replaced = [&](int i) {
        return trial_.tour.visits[i].goal == fault.goal && !trial_.verdict.used[i];
      };
      if (trial_.tour.remove(is_replaced) || go_round(trial_))
        run.judge(trial_.tour, trial_.verdict);
      const Verdict& is = trial_.verdict;
      bool helps = fault.late ? is.late < was.late && is.broken - is.owed <= was.broken - was.owed
                              : times_broken(is, fault) < broken;
      bool is_clean = helps && is.late <= was.late - fault.late &&
                      (fault.late ? is.broken <= was.broken : is.broken < was.broken);
      if (helps && score(is) < least) {
        least = score(is);
        std::swap(best_, trial_);
      }
      return is_clean;
    };
    for (auto [visit, road] : {fault.around, fault.untriggered}) {
      if (road == NONE || (road == OTHER && mission_.by_time)) continue;
      int taken = own.tour.road_to(own.tour.visits[visit]);
      int wanted = taken == BEST || road == OTHER ? road : WARY;
      if (wanted == taken) continue;
      trial_.tour = own.tour, trial_.tour.visits[visit].road = wanted;
      judge_trial();
    }
    for (int at : fault.goal == NONE ? vector<int>{} : likely_places(own, fault)) {
      const Goal& goal = mission_.goals[fault.goal];
      Tour& tour = trial_.tour = own.tour;
      int node = node_for(goal, tour.first_before(at), tour.after(at - 1), false);
      if (node == NONE) continue;
      tour.insert(at, {fault.goal, node});
      if (goal.once)
        tour.remove([&](int i) { return i != at && tour.visits[i].goal == fault.goal; });
      if (judge_trial()) break;
    }
    if (least < INF) std::swap(own, best_);
    return least < INF;
  }

  // Rank the places for a visit by its detour and the delay that it would cause. The two ends of
  // the range are always tried, since that guess knows nothing of periods or loads.
  vector<int> likely_places(const Candidate& own, const Fault& fault) {
    const auto& [tour, verdict] = own;
    const Goal& goal = mission_.goals[fault.goal];
    ranks_.clear();
    sample_ = random.below(1 << 20);
    for (int at = fault.first; at <= fault.last; ++at) {
      int from = tour.first_before(at), to = tour.after(at - 1);
      int node = node_for(goal, from, to, true);
      if (node == NONE || (at && tour.visits[at - 1].goal == fault.goal)) continue;
      Ticks begin =
          (at ? verdict.leave[at - 1] : 0) + std::min<double>(roads_(from, node).ticks, FOREVER);
      double late = std::max<Ticks>(0, begin - fault.due);
      if (at < tour.size())
        late += std::max<double>(
            0, std::max(begin, fault.opens) + roads_(node, to).ticks - verdict.arrive_by[at]);
      double cost = distance(from, node) + distance(node, to) - distance(from, to);
      ranks_.emplace_back(cost * (at <= tour.loop ? Run::PREFIX : 1) + STERN * per_tick * late, at);
    }
    run.effort += count_of(ranks_) / 2;
    int count = std::min(PLACES_TRIED, count_of(ranks_));
    std::partial_sort(ranks_.begin(), ranks_.begin() + count, ranks_.end());
    vector<int> places;
    for (int k = 0; k < count; ++k) places.push_back(ranks_[k].second);
    for (int end : {fault.last, fault.first})
      if (!std::count(places.begin(), places.end(), end)) places.push_back(end);
    return places;
  }

  const Mission& mission_;
  Roads& roads_;
  Candidate trial_, best_;
  vector<Way> ways_;
  vector<int> times_;  // by goal
  vector<std::pair<double, int>> ranks_;
  int sample_ = 0;
};

// Simulated annealing over tours. No move knows a clause: each only changes the visits, and a
// run of the automata judges the result.
//
// A change is taken if its score is below `score - temperature * log(random)`. That threshold is
// drawn first, so most changes are turned down by their travel alone, before any run.
#pragma once

#include "planning/routing/tours/repair.hpp"
#include "planning/routing/tours/rota.hpp"

// See `Tuning` in tuning.py.
struct Schedule {
  double first_temperature, last_temperature;
  double late_share, adapted_share;
  vector<double> shares;
  int64_t effort;
  double seconds;
  bool until_met;  // it ends at the first tour that meets the mission

  Schedule(const Call& call, int annealer, bool until_met)
      : first_temperature(call.array<double>("first_temperatures").at(annealer)),
        last_temperature(call.value<double>("last_temperature")),
        late_share(call.value<double>("late_share")),
        adapted_share(call.value<double>("adapted_share")),
        shares(call.array<double>("shares")),
        effort(call.value<int64_t>("effort")),
        seconds(call.value<double>("seconds")),
        until_met(until_met) {}

  double temperature(double progress) const {
    return first_temperature * std::pow(last_temperature / first_temperature, progress);
  }
};

class Annealer : public Repairer {
 public:
  Candidate best;

  Annealer(const Mission& mission, Roads& roads, int seed)
      : Repairer(mission, roads, seed), mission_(mission), roads_(roads) {}

  // Improve on `best`, which must have been judged.
  void anneal(const Schedule& schedule, const Deadline& deadline) {
    deadline_ = &deadline;
    survey_places();
    take(trial_ = best);
    Rota rota(schedule.shares);
    bool is_cold = false;
    for (int epoch = 0; epoch < EPOCHS && !deadline.passed(); ++epoch) {
      // A round that is short of time cools sooner.
      epoch = std::max(epoch, int(EPOCHS * deadline.elapsed() / schedule.seconds));
      double progress = double(epoch) / COOLING_EPOCHS;
      heat_ = 0;
      if (epoch >= COOLING_EPOCHS) price_of_delay_ = DEAREST_DELAY;
      if (epoch >= EPOCHS - 3 && !std::exchange(is_cold, true)) take(trial_ = best);
      if (epoch < COOLING_EPOCHS) heat_ = schedule.temperature(progress);
      double balance = 0;
      for (int64_t end = run.effort + schedule.effort / EPOCHS, tries = 1; run.effort < end;
           ++tries) {
        int move = rota.next();
        int64_t before = run.effort;
        double cost = current_.verdict.cost;
        if (!attempt(move)) rota.retire(move);
        rota.note(move, run.effort - before, std::abs(current_.verdict.cost - cost));
        balance +=
            ((current_.verdict.meets() ? 0 : 1) - schedule.late_share) * (run.effort - before);
        if (schedule.until_met && best.verdict.meets()) return;
        if (tries % 16 == 0 && EPOCHS * deadline.elapsed() > (epoch + 1) * schedule.seconds) break;
      }
      rota.adapt(schedule.adapted_share);
      // Delay is priced so that the search spends its share of the time on tours that are late.
      price_of_delay_ =
          std::clamp(price_of_delay_ * (balance > 0 ? 2 : 0.9), CHEAPEST_DELAY, DEAREST_DELAY);
    }
    trial_.tour = best.tour;
    if (trial_.tour.size()) choose_nodes(trial_.tour, 0, trial_.tour.size() - 1);
    judge_and_decide();
  }

 private:
  enum Move { REORDER, REORDER_AND_MEND, RUIN, ALTER, ADD, CHOOSE, REPEAT, MOVES };
  static constexpr int EPOCHS = 100, COOLING_EPOCHS = 88, NEIGHBOURS = 8, MOST_TRUST = 64;
  static constexpr double CHEAPEST_DELAY = 0.02, DEAREST_DELAY = 50;  // in ticks of travel a tick

  // Make one try. Return false if this mission has no use for such a move.
  bool attempt(int move) {
    draw_threshold();
    if (move == CHOOSE) return choose();
    if (move == REPEAT) return repeat();
    if (move == ADD) add();
    else if (!current_.tour.size()) return true;
    else if (move == RUIN) ruin();
    else if (move == ALTER) alter();
    else if (move == REORDER) reorder_on_trust();
    else if (reorder(true)) mend_and_decide();
    return true;
  }

  void draw_threshold() {
    ++run.effort;
    // The temperature counts in mean legs, or in the prices of preferences if those are larger.
    double leeway =
        -heat_ * std::max(leg_cost_, mission_.mean_price) * std::log(float(random.share()));
    threshold_ = score(current_.verdict, price_of_delay_) + leeway;
  }

  // Where travel has kept foretelling the cost, take several changes by it, and judge them as one.
  void reorder_on_trust() {
    int unjudged = 0;
    for (int tries = 0; tries < 32 * (trust_ + 1) && unjudged <= trust_;
         ++tries, draw_threshold()) {
      if (!reorder(false)) continue;
      auto [travel, late] = estimate(trial_.tour);
      double foretold = current_.verdict.cost + travel - forward_.back();
      if (!trust_ || !current_.verdict.meets()) {
        if (judge_and_decide())
          trust_ = trial_.verdict.meets() && is_about(current_.verdict.cost, foretold);
        return;
      }
      if (late || foretold >= threshold_) continue;
      if (!unjudged++) judged_ = current_;
      std::swap(current_.tour, trial_.tour), current_.verdict.cost = foretold;
      measure_current();
    }
    if (!unjudged) return;
    trial_.tour = current_.tour;
    run.judge(trial_.tour, trial_.verdict, 0);
    double cost = trial_.verdict.cost, foretold = current_.verdict.cost;
    bool held = trial_.verdict.meets() && (cost < foretold || is_about(cost, foretold));
    trust_ = held ? std::min(trust_ + 1 + trust_ / 2, MOST_TRUST) : trust_ / 2;
    if (held && is_better(trial_.verdict, best.verdict)) best = trial_;
    take(held ? trial_ : judged_);
  }

  bool is_about(double cost, double other) const {
    return std::abs(cost - other) < 0.01 * leg_cost_;
  }

  // --- Moves

  // Reverse a stretch, or move one, so that a visit comes next to one that lies near it.
  bool reorder(bool on_usual_roads) {
    int count = current_.tour.size(), one = random.below(count), other = partner(one);
    int first, last, to;  // the stretch, and the visit that it goes in front of
    bool reversed = true;
    if (random.chance(0.4)) {
      int side = random.below(2);
      first = std::min(one, other) + side, last = std::max(one, other) - 1 + side, to = first;
      if (first >= last) return false;
    } else {
      int length = random.below(random.chance(0.7) ? 3 : count);
      bool leads = random.chance(0.5), follows = random.chance(0.5);
      first = leads ? one : one - length, last = first + length;
      to = other + follows, reversed = leads != follows;
      if (first < 0 || last >= count || (first <= to && to <= last + 1)) return false;
    }
    auto node = [&](int i) {
      return i < 0 ? START : i < count ? current_.tour.visits[i].node : NONE;
    };
    int head = node(reversed ? last : first), tail = node(reversed ? first : last);
    int next = to == first ? last + 1 : to;
    double change = distance(node(to - 1), head) + distance(tail, node(next)) -
                    distance(node(first - 1), node(first)) - distance(node(last), node(last + 1));
    if (to != first)
      change += distance(node(first - 1), node(last + 1)) - distance(node(to - 1), node(to));
    if (reversed) change += backward_[last] - backward_[first] - forward_[last] + forward_[first];
    double leeway = width_[place_of(first)] + width_[place_of(last)];  // for better nodes
    if (least_cost_ + change - leeway >= threshold_) return false;

    auto& visits = (trial_.tour = current_.tour).visits;
    auto at = [&](int i) { return visits.begin() + i; };
    if (reversed) std::reverse(at(first), at(last + 1));
    int length = last + 1 - first, begins = to > first ? to - length : to;
    if (to > first) std::rotate(at(first), at(last + 1), at(to));
    else std::rotate(at(to), at(first), at(last + 1));
    bool keeps_nodes = !leeway || random.chance(0.1);
    for (int seam : {begins, begins + length, to > first ? first : last + 1}) {
      if (on_usual_roads && seam < count) visits[seam].road = NONE;
      for (int i = std::max(0, seam - 1); !keeps_nodes && i <= std::min(seam, count - 1); ++i)
        choose_nodes(trial_.tour, i, i);
    }
    return true;
  }

  // Remove a few stretches that lie near each other, and what their visits asked for.
  void ruin() {
    int count = current_.tour.size(), centre = random.below(count);
    int longest = 1 + random.below(std::min(count, 8));
    gone_.assign(count, false);
    for (int stretches = 1 + random.below(3); stretches--; centre = partner(centre)) {
      int length = 1 + random.below(longest), first = centre - random.below(length);
      for (int i = std::max(first, 0); i < std::min(first + length, count); ++i) gone_[i] = true;
    }
    for (int i = 0; i < count; ++i)
      if (const Goal& goal = goal_of(i); gone_[i] && goal.part != NONE && !goal.recurs)
        for (int k = i + 1; k < count; ++k)
          gone_[k] |= mission_.contains(goal.part, current_.tour.visits[k].goal);
    trial_.tour = current_.tour;
    trial_.tour.remove([&](int i) { return gone_[i]; });
    if (recurs_ && random.chance(0.3)) judge_and_decide();
    else mend_and_decide();
  }

  // Change where or how one visit is made.
  void alter() {
    Tour& tour = trial_.tour = current_.tour;
    int i = random.below(tour.size()), place = place_of(i), count = roads_.choice_at(place);
    Visit& visit = tour.visits[i];
    switch (random.below(6)) {
      case 0: alter_road(tour, visit); break;
      case 1: visit.goal = random.pick(goals_at_[place]); break;
      case 2:
        if (tour.loop != NONE) tour.loop = i;
        [[fallthrough]];
      case 3: choose_nodes(tour, i, std::min(i + random.below(5), tour.size() - 1)); break;
      default:
        if (count) visit.node = roads_.places[place][random.below(count)];
    }
    auto summary = [i](const Tour& x) {
      return std::tuple(x.road, x.loop, x.visits[i].road, x.visits[i].goal, x.visits[i].node);
    };
    if (tour.road != current_.tour.road && !run.measure_legs(tour, *deadline_)) return;
    if (summary(tour) != summary(current_.tour)) judge_and_decide();
  }

  // Give a leg a road of its own, or take that away, perhaps to give it to the whole tour.
  void alter_road(Tour& tour, Visit& visit) {
    if (visit.road == NONE) {
      if (random.chance(0.3)) visit.road = random.below(AVOIDING);
      return;
    }
    if (random.chance(0.5)) {
      bool as_it_is = tour.road == BEST && random.chance(0.5);
      tour.road = as_it_is ? visit.road : std::min<int>(visit.road, WARY);
    }
    visit.road = NONE;
  }

  // Add a visit that no fault asks for, perhaps in place of another.
  void add() {
    Tour& tour = trial_.tour = current_.tour;
    int goal = random.below(count_of(mission_.goals)), at = random.below(tour.size() + 1);
    int node = node_for(mission_.goals[goal], tour.first_before(at), tour.after(at - 1), false);
    if (node == NONE) return;
    tour.insert(at, {goal, node});
    int other = random.chance(0.5) ? NONE : random.chance(0.5) ? at + 1 : random.below(tour.size());
    tour.remove([&](int i) { return i == other; });
    judge_and_decide();
  }

  // Take another alternative of a choice, or keep or drop a preference.
  bool choose() {
    if (mission_.choices.empty()) return false;
    Tour& tour = trial_.tour = current_.tour;
    do {
      int choice = random.below(count_of(mission_.choices)), count = mission_.alternatives(choice);
      tour.picks[choice] = (tour.picks[choice] + 1 + random.below(count - 1)) % count;
    } while (random.chance(0.3));
    follow_picks(trial_);
    mend_and_decide();
    return true;
  }

  // Make a stretch the pattern for all that follows it.
  bool repeat() {
    if (!recurs_ || !current_.tour.size()) return recurs_;
    Tour& tour = trial_.tour = current_.tour;
    int count = tour.size(), first = random.below(random.chance(0.5) ? count : 1 + count / 4),
        end = first + 1;
    for (int turns = 1 + random.below(2); end < count; ++end)
      if (tour.visits[end].goal == tour.visits[first].goal && !--turns) break;
    vector<Visit> pattern;
    for (int i = first; i < end; ++i)
      if (goal_of(i).recurs) pattern.push_back(tour.visits[i]);
    if (pattern.size() < 2) return true;
    if (tour.loop != NONE) {
      if (random.chance(0.5)) tour.visits.resize(tour.loop);
      tour.visits.insert(tour.visits.end(), pattern.begin(), pattern.end());
    } else {
      tour.visits.resize(end);
      double left = forward_.back() - forward_[end - 1];
      for (int k = 0; left > 0 && k < 2 * count; ++k) {
        left -= distance(tour.visits.back().node, pattern[k % pattern.size()].node);
        if (left > 0) tour.visits.push_back(pattern[k % pattern.size()]);
      }
    }
    run.judge(tour, trial_.verdict);
    for (int size = tour.size() + 1; trial_.verdict.meets() && tour.size() < size && tour.size();) {
      size = tour.size();
      prune(trial_, size - 1, *deadline_);
    }
    mend_and_decide();
    return true;
  }

  // --- Decisions

  // Each of these tells whether the trial is taken.

  bool judge_and_decide() {
    auto [travel, late] = estimate(trial_.tour);
    double most_late = (threshold_ - travel) / (price_of_delay_ * per_tick);
    if (late >= most_late) return false;
    if (current_.verdict.broken || most_late > FOREVER) most_late = FOREVER;
    run.judge(trial_.tour, trial_.verdict, most_late, threshold_);
    return decide();
  }

  bool mend_and_decide() {
    auto [travel, late] = estimate(trial_.tour);
    if (travel + late * price_of_delay_ * per_tick >= threshold_) return false;
    run.judge(trial_.tour, trial_.verdict, FOREVER, threshold_);
    mend(trial_, *deadline_, random.chance(0.3), threshold_ + leg_cost_);
    if (score(trial_.verdict, price_of_delay_) < threshold_ + leg_cost_) tidy(trial_);
    return decide();
  }

  bool decide() {
    if (trial_.verdict.is_cut_short) return false;
    if (is_better(trial_.verdict, best.verdict)) best = trial_;
    if (score(trial_.verdict, price_of_delay_) >= threshold_) return false;
    take(trial_);
    return true;
  }

  void take(Candidate& taken) {
    std::swap(current_, taken);
    measure_current();
  }

  // Sum up the current tour, so that `reorder` can price a change from a few distances.
  void measure_current() {
    const auto& visits = current_.tour.visits;
    int count = count_of(visits);
    forward_.resize(count), backward_.resize(count);
    for (int i = 0; i < count; ++i) {
      int from = i ? visits[i - 1].node : START, to = visits[i].node;
      forward_[i] = (i ? forward_[i - 1] : 0) + distance(from, to);
      backward_[i] = i ? backward_[i - 1] + std::min(distance(to, from), 1e6 * per_tick) : 0;
      visit_to_[place_of(i)] = i;
    }
    run.effort += count / 4;
    double travel = count ? forward_.back() : 0;
    bool is_lap = current_.tour.loop != NONE;
    least_cost_ = is_lap ? -INF : travel + current_.verdict.fixed;
    if (is_lap) {
      travel = current_.verdict.cost - current_.verdict.fixed;
      count -= current_.tour.loop;
    }
    leg_cost_ = std::max(travel / std::max(count, 1), per_tick);
  }

  // Return the least that a tour travels, and is late for its visits' own windows. The cost of a
  // lap depends on its waits, so nothing is foretold of that.
  std::pair<double, double> estimate(const Tour& tour) {
    if (tour.loop != NONE) return {0, 0};
    double travel = 0, time = 0, late = 0;
    int from = START;
    for (const Visit& visit : tour.visits) {
      const Distance& way = roads_(std::exchange(from, visit.node), visit.node);
      travel += way.cost, time = std::max<double>(time + way.ticks, visit.opens);
      if (time > visit.due) {
        late += time - visit.due;
        time = visit.due;
      }
    }
    run.effort += tour.size() / 8;
    return {travel, late};
  }

  // --- Neighbours

  const Goal& goal_of(int i) const { return mission_.goals[current_.tour.visits[i].goal]; }
  int place_of(int i) const { return goal_of(i).place; }

  // Return a visit that is near another, in space or in the order, or else any.
  int partner(int i) {
    int count = current_.tour.size(), kind = random.below(8);
    const auto& near = near_[place_of(i)];
    if (kind < 2) return std::clamp(i + random.below(9) - 4, 0, count - 1);
    if (kind < 3 || near.empty()) return random.below(count);
    return std::min(visit_to_[random.pick(near)], count - 1);
  }

  // Find the places that lie near each place, and how wide it is.
  void survey_places() {
    if (surveyed_ == roads_.surveyed) return;
    surveyed_ = roads_.surveyed;
    const auto& places = roads_.places;
    int count = count_of(places);
    near_.assign(count, {}), goals_at_.assign(count, {}), width_.assign(count, 0);
    visit_to_.assign(count, 0);
    for (int goal = 0; goal < count_of(mission_.goals); ++goal) {
      goals_at_[mission_.goals[goal].place].push_back(goal);
      recurs_ |= mission_.goals[goal].recurs;
    }
    for (int p = 0; p < count; ++p) {
      if (places[p].empty()) continue;
      for (int k = 1; k < roads_.choice_at(p); ++k)
        width_[p] = std::max(width_[p], distance(places[p][0], places[p][k]));
      vector<std::pair<double, int>> others;
      for (int q = 0; q < count; ++q)
        if (q != p && !places[q].empty())
          others.emplace_back(distance(places[p][0], places[q][0]), q);
      int kept = std::min(NEIGHBOURS, count_of(others));
      std::partial_sort(others.begin(), others.begin() + kept, others.end());
      for (int k = 0; k < kept; ++k) near_[p].push_back(others[k].second);
    }
  }

  const Mission& mission_;
  Roads& roads_;
  const Deadline* deadline_ = nullptr;
  Candidate current_, trial_, judged_;
  int trust_ = 0;  // how many changes may be taken unjudged
  double heat_ = 0, threshold_ = 0, price_of_delay_ = 2;
  // Of the current tour: its travel up to each visit, the same driven backwards, and so on.
  vector<double> forward_, backward_;
  double least_cost_ = 0, leg_cost_ = 0;
  vector<uint8_t> gone_;
  // By place
  vector<vector<int>> near_, goals_at_;
  vector<double> width_;
  vector<int> visit_to_;
  int surveyed_ = 0;
  bool recurs_ = false;
};

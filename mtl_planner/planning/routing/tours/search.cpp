// What search.py calls. Two annealers work side by side, and each round starts from the better.
#include <array>

#include "planning/routing/tours/annealing.hpp"

namespace {

constexpr size_t MOST_LEGS = 400'000;  // that an annealer remembers

struct Search : Instance {
  Mission mission;
  Roads roads;
  std::array<Annealer, 2> annealers;
  Candidate best;
  int restarts = 0;
  bool is_stuck = false;  // the last round gained nothing

  explicit Search(const Call& call)
      : mission(call), roads(call, mission), annealers{{{mission, roads, 1}, {mission, roads, 2}}} {
    best.verdict.broken = INT32_MAX;
    for (Annealer& annealer : annealers) annealer.per_tick = call.value<double>("per_tick");
  }

  // Pick the alternative of each choice that some visit serves, or else that asks for nothing.
  vector<int> picks_for(const vector<Visit>& visits) const {
    vector<int> picks;
    for (int choice : mission.choices) {
      auto merit = [&](int part) {
        auto serves = [&](const Visit& visit) { return mission.contains(part, visit.goal); };
        return std::any_of(visits.begin(), visits.end(), serves) ? 2
                                                                 : mission.parts[part].kind == PAY;
      };
      const auto& parts = mission.parts[choice].children;
      auto is_worse = [&](int one, int other) { return merit(one) < merit(other); };
      picks.push_back(int(std::max_element(parts.begin(), parts.end(), is_worse) - parts.begin()));
    }
    return picks;
  }

  // Make a tour of some visits, and of those that they leave owed.
  void construct(Annealer& annealer, vector<Visit> visits, vector<int> picks, int road,
                 const Deadline& deadline) {
    auto& [tour, verdict] = annealer.best;
    tour = {std::move(visits), std::move(picks), road, mission.endless() ? 0 : NONE};
    if (mission.endless() && !tour.size()) tour.visits.push_back({mission.parking, START});
    if (tour.size()) annealer.choose_nodes(tour, 0, tour.size() - 1);
    annealer.run.judge(tour, verdict);
    annealer.mend(annealer.best, deadline, true);
    annealer.try_choices(annealer.best, deadline);
    annealer.tidy(annealer.best);
    annealer.prune(annealer.best, 0, deadline);
  }

  // Take the annealers' tours, and give Python the best if it is new and meets the mission.
  void report(Call& call, int count) {
    bool is_new = false;
    for (int k = 0; k < count; ++k)
      if (is_better(annealers[k].best.verdict, best.verdict)) {
        best = annealers[k].best;
        is_new = true;
      }
    vector<int> states, laps;
    vector<Ticks> ticks;
    if (is_new && best.verdict.meets()) {
      annealers[0].run.judge(best.tour, best.verdict);
      annealers[0].run.write_out(states, ticks, laps);
      if (states.empty()) {
        states = {roads.states[START]};
        ticks = {0};
      }
    }
    call.give("states", states);
    call.give("ticks", ticks);
    call.give("laps", laps);
    call.give("size", vector<int>{best.tour.size() + count_of(mission.choices) / 2});
    for (Visit& visit : best.tour.visits) visit.leg = nullptr;
    for (Annealer& annealer : annealers)
      if (annealer.run.legs_known() > MOST_LEGS) annealer.run.forget_legs();
  }
};

}  // namespace

FOR_PYTHON(create) { call.keep(new Search(call)); }

FOR_PYTHON(survey) {
  Deadline deadline(call.value<double>("seconds"));
  bool in_time = call.self<Search>().roads.survey(call.value<int>("nodes"), deadline);
  call.give("in_time", vector<uint8_t>{in_time});
}

FOR_PYTHON(construct) {
  Search& search = call.self<Search>();
  vector<Visit> visits;
  for (int goal : call.array<int>("goals")) {
    int place = search.mission.goals[goal].place;
    if (search.roads.choice_at(place)) visits.push_back({goal, search.roads.places[place][0]});
  }
  vector<int> picks = search.picks_for(visits);
  Deadline deadline(call.value<double>("seconds"));
  search.construct(search.annealers[0], visits, picks, BEST, deadline);
  search.report(call, 1);
}

FOR_PYTHON(anneal) {
  Search& search = call.self<Search>();
  Deadline deadline(call.value<double>("seconds"));
  bool has_plan = search.best.verdict.meets();
  on_two_cores([&](int k) {
    Annealer& annealer = search.annealers[k];
    annealer.best = search.best;
    if (k &&
        (!has_plan || search.is_stuck)) {  // a fresh start, with other choices, may fare better
      vector<int> picks;
      for (int i = 0; i < count_of(search.mission.choices); ++i)
        picks.push_back(annealer.random.below(search.mission.alternatives(i)));
      search.construct(annealer, {}, picks, has_plan ? BEST : ++search.restarts % AVOIDING,
                       deadline);
    }
    annealer.anneal(Schedule(call, k, !has_plan), deadline);
  });
  double before = search.best.verdict.cost;
  search.report(call, 2);
  search.is_stuck = has_plan && search.best.verdict.cost > before * (1 - 1e-6);
}

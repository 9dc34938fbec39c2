// Run the automata along a tour, to learn what it costs, how late it is, and which visits it still
// owes. The battery and the load are followed beside them.
#pragma once

#include "planning/routing/tours/automata.hpp"

class Run : public Automata {
 public:
  static constexpr double TIE_BREAK = 1e-8, PREFIX = 1e-3;  // their weights in the cost

  Run(const Mission& mission, Roads& roads) : Automata(mission), roads_(roads) {}

  // Judge a tour. Give up, with it counted as broken, once it is over `most_late` ticks late.
  // `useful` is the cost from which an exact figure is of no use.
  void judge(Tour& tour, Verdict& verdict, Ticks most_late = FOREVER, double useful = INF) {
    set_out(tour, verdict);
    int count = tour.size(), lap = tour.loop == NONE ? 0 : count - tour.loop;
    for (position_ = 0; position_ < count + (LAPS - 1) * lap; ++position_) {
      if (lap && position_ >= tour.loop && (position_ - tour.loop) % lap == 0) {
        lap_began_ = position_;
        lap_travel_ = 0;
        lap_stages_.push_back(clock_.now().stage);
      }
      visit_at(position_).opens = 0, visit_at(position_).due = FOREVER;
      drive(leg_into(position_));
      stay(visit_at(position_));
      if (most_late < FOREVER && (verdict.late > most_late || verdict.broken)) {
        ++verdict.broken;
        verdict.is_cut_short = true;
        return;
      }
    }
    if (lap) {
      close_lap();
      price_lap(useful);
    } else park();
    for (int i = 0; i < count; ++i) verdict.arrive_by[i] = clock_.latest(arrivals_[i]);
  }

  // Return the states of the tour just judged, and the ticks spent at each, and the entry at
  // which each lap begins.
  void write_out(vector<int>& states, vector<Ticks>& ticks, vector<int>& laps) {
    if (waits_.empty()) clock_.solve(waits_);
    size_t stage = 0;
    auto add_waits = [&](int position, int entry) {
      for (; stage < rests_.size(); ++stage) {
        if (rests_[stage].position != position || rests_[stage].entry != entry) break;
        ticks.back() += waits_[stage + 1] - waits_[stage];
      }
    };
    for (int position = 0; position < count_of(arrivals_); ++position) {
      const Leg& leg = leg_into(position);
      vector<int> route = roads_.edges(leg.from, leg.to, leg.road);
      for (int entry = 0; entry < count_of(route); ++entry) {
        states.push_back(roads_.source(route[entry]));
        ticks.push_back(roads_.duration(route[entry]));
        add_waits(position, entry);
      }
      if (tour_->loop != NONE && index_of(position) == tour_->loop)
        laps.push_back(count_of(states));
      states.push_back(roads_.states[leg.to]), ticks.push_back(0);
      add_waits(position, AT_NODE);
    }
  }

  // Measure a tour's legs, which on a new road is slow. Tell whether there was time.
  bool measure_legs(Tour& tour, const Deadline& deadline) {
    tour_ = &tour;
    for (int i = 0; i < tour.size() && !deadline.passed(); ++i) leg_into(i);
    return !deadline.passed();
  }

  void forget_legs() { legs_.clear(); }
  size_t legs_known() const { return legs_.size(); }

 private:
  // The first lap is entered from the prefix. The second and third show every later one.
  static constexpr int LAPS = 3, AT_NODE = -2;

  // --- The way

  const Leg& leg_into(int position) {
    Visit& visit = visit_at(position);
    int from = position ? visit_at(position - 1).node : START;
    const Leg* leg = visit.leg;
    int road = tour_->road_to(visit);
    if (leg && leg->from == from && leg->to == visit.node && leg->road == road) return *leg;
    auto [known, is_new] =
        legs_.try_emplace(int64_t{road} << 44 | int64_t{from} << 22 | visit.node);
    if (is_new) known->second = roads_.leg(from, visit.node, road);
    effort += is_new ? 50 : 2;
    return *(visit.leg = &known->second);
  }

  void set_out(Tour& tour, Verdict& verdict) {
    travel_ = lap_travel_ = 0;
    arrivals_.clear(), lap_stages_.clear(), waits_.clear(), levels_.clear();
    may_do_.assign(mission_.may_repeat.size(), true);
    for (const Level& level : mission_.levels) levels_.push_back({level.start, 0});
    begin(tour, verdict, roads_.letter_at(START));
  }

  void drive(const Leg& leg) {
    if (leg.cost == INF) return blame(NONE, 0, NONE, 0);
    travel_ += leg.cost;
    if (position_ >= lap_began_) lap_travel_ += leg.cost;
    int there = roads_.letter_at(leg.to);
    for (const Piece& piece : leg.pieces) {
      bool is_there = piece.letter == there && &piece == &leg.pieces.back();
      ahead_ = position_ + is_there, is_on_the_way_ = !is_there && &piece != &leg.pieces.front();
      step(piece.letter, piece.ticks - 1, piece.rest, piece.price);
      clock_.advance(1);
    }
    is_on_the_way_ = false;
    for (int k = 0; k < count_of(levels_); ++k) change_level(k, leg.changes[k]);
    if (int task = roads_.task[roads_.states[leg.to]]; task != NONE && leg.ticks)
      if (!std::exchange(may_do_[task], mission_.may_repeat[task])) blame(NONE, 0, NONE, 0);
  }

  // The stay's last tick is also the first of the next leg.
  void stay(const Visit& visit) {
    const Goal& goal = mission_.goals[visit.goal];
    int letter = roads_.letter_at(visit.node);
    double price = roads_.wait_price(roads_.states[visit.node]);
    int rest = price < INF ? AT_NODE : NONE;
    arrivals_.push_back(clock_.now());
    if (position_ + 1 == tour_->size()) blame_if(NONE, clock_.be_by({0, mission_.horizon}));
    ahead_ = position_ + 1;
    step(letter, 0, rest, price, goal.level == NONE ? 0 : charge(goal, visit.node));
    if (goal.part != NONE && parts_[goal.part].kind == UNTIL) {
      step(letter, 0, rest, price, 0, goal.part);
    } else if (goal.part != NONE && is_pending(goal.part) && !closes(goal.part).never()) {
      if (clock_.since(closes(goal.part)) < 0) note_use(visit.goal);
      note_window(visit.goal, closes(goal.part), NEVER);
      blame_if(goal.part, clock_.wait_until(closes(goal.part)));
    }
    if (position_ < tour_->size()) verdict_->leave[position_] = clock_.earliest(clock_.now());
  }

  // --- Levels

  void change_level(int k, LevelChange change) {
    const Level& level = mission_.levels[k];
    double& value = levels_[k].value;
    double lacking = change.lowest < 0 ? level.low - value - change.lowest : 0;
    value += change.total;
    blame_level(k, -std::max(0.0, lacking));
    if (level.saturates) value = std::min(value + std::max(0.0, lacking), level.high);
    else if (change.total > 0) blame_level(k, std::max(0.0, value - level.high));
  }

  // A level that is out of bounds counts as a delay, so that the search can tell how near it is.
  void blame_level(int k, double excess) {
    if (std::abs(excess) <= ROUNDING) return;
    const Level& level = mission_.levels[k];
    const auto& goals = excess > 0 ? level.lowered_by : level.raised_by;
    int goal = goals.empty() ? NONE : goals[(position_ + tour_->size()) % goals.size()];
    Ticks late = std::ceil(std::min(std::abs(excess) * level.ticks_a_unit, 1e9));
    blame(NONE - 1 - k, late, goal, levels_[k].charged_at);
  }

  // Return the ticks to charge for: until full, or for just as far as the next charge.
  Ticks charge(const Goal& goal, int node) {
    const Level& level = mission_.levels[goal.level];
    int loop = roads_.self_loop[roads_.states[node]], next = position_ + 1;
    if (loop == NONE || level.change[loop] <= 0) return 0;
    double wanted = level.high, &value = levels_[goal.level].value;
    if (!goal.fully && tour_->loop == NONE) {
      double spent = 0;
      for (wanted = level.low; next < tour_->size(); ++next) {
        LevelChange change = leg_into(next).changes[goal.level];
        wanted = std::max(wanted, level.low + spent - change.lowest);
        spent -= change.total;
        if (mission_.goals[visit_at(next).goal].level == goal.level) break;
      }
      if (next == tour_->size())
        wanted =
            std::max(wanted, spent + level.least_at_end[roads_.states[visit_at(next - 1).node]]);
    }
    levels_[goal.level].charged_at = position_ + 1;
    Ticks ticks = std::ceil((std::min(wanted, level.high) - value) / level.change[loop] - ROUNDING);
    if (ticks <= 0) return 0;
    value = std::min(level.high, value + ticks * level.change[loop]);
    verdict_->used[index_of(position_)] = true;
    return ticks;
  }

  // --- The end

  void park() {
    int node = tour_->size() ? tour_->visits.back().node : START, state = roads_.states[node];
    if (!tour_->size()) step(roads_.letter[state], 0, NONE, 0);
    Moment arrival = tour_->size() ? arrivals_.back() : Moment{};
    double idle_price = roads_.idle_price[state];
    if (idle_price == INF) {
      blame(NONE, 0, mission_.parking, position_);
      idle_price = 0;
    } else if (tour_->size() && tour_->visits.back().goal == mission_.parking)
      verdict_->used.back() = true;
    for (int k = 0; k < count_of(levels_); ++k)
      blame_level(k, std::min(0.0, levels_[k].value - mission_.levels[k].least_at_end[state]));

    int letter = roads_.letter[roads_.parked[state]];
    if (letter != letter_) {
      clock_.advance(1);
      step(letter, 0, AT_NODE, 0);
    }
    is_parked_ = true;
    step(letter, 0, AT_NODE, 0);
    for_each_pending([&](int part) {
      if (parts_[part].kind != UNTIL) return;
      Ticks missed = excuse(part);
      if (missed == FOREVER) owe(part, obligation(part).position);
      else if (missed) blame(part, missed, remedy(part), obligation(part).position);
    });
    price(arrival, idle_price);
  }

  void price(Moment arrival, double idle_price) {
    Verdict& verdict = *verdict_;
    Ticks finish = clock_.earliest(arrival);
    double waiting = 0;
    if (verdict.meets() && needs_solving_) {
      if (!clock_.solve(waits_)) blame(NONE, 1, NONE, 0);
      finish = arrival.tick + waits_[arrival.stage], waiting = price_of_waits(0, arrival.stage);
    }
    double travel = travel_ + waiting + idle_price * std::max<Ticks>(0, mission_.horizon - finish);
    double by_travel = travel * (1 + TIE_BREAK * finish / (mission_.horizon + 1));
    verdict.cost = verdict.fixed + (mission_.by_time ? finish + TIE_BREAK * travel : by_travel);
    if (mission_.by_time) verdict.fixed += clock_.forced(arrival);
  }

  double price_of_waits(int after, int last) const {
    double price = 0;
    for (int s = after; s < last; ++s) price += rests_[s].price * (waits_[s + 1] - waits_[s]);
    return price;
  }

  // What the last lap has neither met nor made up for would be owed for ever.
  void close_lap() {
    for_each_pending([&](int part) {
      const Obligation& owed = obligation(part);
      if (parts_[part].kind == UNTIL && owed.met_at < lap_began_)
        owe(part, owed.asked_at >= lap_began_ ? lap_began_ : owed.position);
    });
    for (int k = 0; k < count_of(levels_); ++k) {
      const Level& level = mission_.levels[k];
      double gain = 0;
      for (int position = lap_began_; position < position_; ++position)
        gain += leg_into(position).changes[k].total;
      bool charges = std::exchange(levels_[k].charged_at, lap_began_) > lap_began_;
      bool is_bounded = gain < 0 ? charges : level.saturates || level.high == INF;
      if (!is_bounded) blame_level(k, gain);
    }
  }

  // Find the waits that let a lap repeat, and its cost with them.
  void price_lap(double useful) {
    int lap = tour_->size() - tour_->loop;
    Moment from = arrivals_[lap_began_ - lap], to = arrivals_[lap_began_];
    Ticks moving = to.tick - from.tick;
    Ticks least = std::max<Ticks>(!moving, clock_.forced(to) - clock_.forced(from));  // of waiting
    int stages = to.stage - from.stage;
    auto repeats_with = [&](Ticks waiting) {
      effort += 2 * clock_.now().stage;
      if (!stages) return !waiting && clock_.solve(waits_);
      return clock_.solve(waits_, lap_stages_[1], stages, waiting);
    };
    auto cost_with = [&](Ticks waiting, double price) {
      return (lap_travel_ + price) * (mission_.hour ? mission_.hour / (moving + waiting) : 1);
    };
    double others = verdict_->fixed + PREFIX * travel_;
    Ticks guess = clock_.latest(to) < FOREVER / 2 ? clock_.latest(to) - clock_.latest(from) : 0;
    verdict_->cost = others + cost_with(std::max(least, guess - moving), 0);
    if (!verdict_->meets()) return;
    if (!repeats_with(least)) return blame(NONE, 1, NONE, 0);
    double brisk = cost_with(least, price_of_waits(from.stage, to.stage));

    // By the hour, the slowest lap that keeps the deadlines is the cheapest, if any is slowest.
    Ticks low = least, high = least + lap * mission_.longest_deadline;
    if (mission_.hour && stages) {
      Ticks needed = useful > others ? lap_travel_ * mission_.hour / (useful - others) - moving : 0;
      if ((needed > least && !repeats_with(needed)) || repeats_with(high)) high = low;
      while (high - low > 1) {
        Ticks middle = (low + high) / 2;
        (repeats_with(middle) ? low : high) = middle;
      }
      repeats_with(low);
    }
    double slow = cost_with(low, price_of_waits(from.stage, to.stage));
    if (brisk <= slow && low != least) repeats_with(least);
    verdict_->cost = others + std::min(brisk, slow);
  }

  static constexpr double ROUNDING = 1e-10;
  struct Gauge {
    double value;
    int charged_at;  // the position after the last charge
  };

  Roads& roads_;
  std::unordered_map<int64_t, Leg> legs_;
  vector<Moment> arrivals_;  // by position
  vector<int> lap_stages_;   // in which the leg into each lap begins
  vector<Ticks> waits_;      // by stage, once solved
  double travel_ = 0, lap_travel_ = 0;
  vector<Gauge> levels_;
  vector<uint8_t> may_do_;  // by task
};

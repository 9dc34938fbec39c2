// Run the mission's automata along a tour, to learn what it costs, how late it is, and which
// visits it still owes.
//
// The tour is read as *steps*, in each of which the letter stays the same. Each until and release
// keeps one *obligation*, for the first and the last moment at which it was asked. A `G` asks its
// right side all through each step that may lie in its window. Where a run could go two ways, it
// takes the one that the tour names, and the clock keeps every timing open that still works.
#pragma once

#include "planning/routing/tours/clock.hpp"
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
  int loop = NONE;    // the visit at which the lap begins, if the mission is endless

  int size() const { return count_of(visits); }
  int road_to(const Visit& visit) const { return visit.road == NONE ? road : visit.road; }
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
};

class Run {
 public:
  static constexpr double TIE_BREAK = 1e-8, PREFIX = 1e-3;  // their weights in the cost
  int64_t effort = 0;                                       // about how many steps were read

  Run(const Mission& mission, Roads& roads)
      : mission_(mission), parts_(mission.parts), roads_(roads), owed_(mission.operators.size()) {}

  // Judge a tour. Give up, with it counted as broken, once it is over `most_late` ticks late.
  // `useful` is the cost from which an exact figure is of no use.
  void judge(Tour& tour, Verdict& verdict, Ticks most_late = FOREVER, double useful = INF) {
    begin(tour, verdict);
    int count = tour.size(), lap = tour.loop == NONE ? 0 : count - tour.loop;
    for (position_ = 0; position_ < count + (LAPS - 1) * lap; ++position_) {
      if (lap && position_ >= tour.loop && (position_ - tour.loop) % lap == 0)
        lap_began_ = position_, lap_travel_ = 0, lap_stages_.push_back(clock_.now().stage);
      visit_at(position_).opens = 0, visit_at(position_).due = FOREVER;
      drive(leg_into(position_));
      stay(visit_at(position_));
      if (most_late < FOREVER && (verdict.late > most_late || verdict.broken))
        return ++verdict.broken, void(verdict.is_cut_short = true);
    }
    if (lap) close_lap(useful);
    else park();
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
      if (tour_->loop != NONE && index_of(position) == tour_->loop) laps.push_back(count_of(states));
      states.push_back(roads_.states[leg.to]), ticks.push_back(0);
      add_waits(position, AT_NODE);
    }
  }

  void forget_legs() { legs_.clear(); }
  size_t legs_known() const { return legs_.size(); }

 private:
  // The first lap is entered from the prefix. The second and third show every later one.
  static constexpr int LAPS = 3, AT_NODE = -2;

  // When a part is asked: now, or if `lasting` at each tick of this step. What the release
  // `under` asks outside its window is void.
  struct Asking {
    bool lasting;
    int under = NONE;
    Moment opens = {}, closes = NEVER;
  };
  struct Obligation {
    Moment first, last;
    Asking how;
    int position = 0, leg = 0;        // where it was first asked: before which visit, on which leg
    int asked_at = 0, met_at = NONE;  // where it was last asked, and last met
    int64_t served = NONE, dodged = NONE;           // steps
  };
  struct Rest {
    int position, entry;
    double price;
  };

  // --- The tour

  int index_of(int position) const {
    int count = tour_->size(), loop = tour_->loop;
    return position < count || loop == NONE ? position : loop + (position - loop) % (count - loop);
  }
  Visit& visit_at(int position) { return tour_->visits[index_of(position)]; }

  const Leg& leg_into(int position) {
    Visit& visit = visit_at(position);
    int from = position ? visit_at(position - 1).node : START;
    const Leg* leg = visit.leg;
    int road = tour_->road_to(visit);
    if (leg && leg->from == from && leg->to == visit.node && leg->road == road) return *leg;
    auto [known, is_new] = legs_.try_emplace(int64_t{road} << 44 | int64_t{from} << 22 | visit.node);
    if (is_new) known->second = roads_.leg(from, visit.node, road);
    effort += is_new ? 50 : 2;
    return *(visit.leg = &known->second);
  }

  void begin(Tour& tour, Verdict& verdict) {
    tour_ = &tour, verdict_ = &verdict;
    verdict.cost = verdict.fixed = travel_ = lap_travel_ = 0;
    verdict.late = verdict.broken = verdict.owed = verdict.is_cut_short = 0;
    verdict.faults.clear();
    verdict.used.assign(tour.size(), false);
    verdict.leave.resize(tour.size()), verdict.arrive_by.resize(tour.size());
    clock_.reset();
    arrivals_.clear(), lap_stages_.clear(), rests_.clear(), waits_.clear(), lasting_.clear(), early_.clear();
    pending_.words.assign((owed_.size() + 63) / 64, 0);
    done_ = mission_.done_before, may_do_.assign(mission_.may_repeat.size(), true);
    levels_.clear();
    for (const Level& level : mission_.levels) levels_.push_back({level.start, 0});
    if (tour.loop != NONE)
      for (Obligation& owed : owed_) owed.met_at = NONE;
    needs_solving_ = mission_.by_time, is_parked_ = false;
    position_ = ahead_ = 0, lap_began_ = INT32_MAX;
    step_ += 2, effort += 8 + owed_.size() / 8;
    see(roads_.letter_at(START));
    if (now(0) == NO) blame(NONE, 0, NONE, 0);
    else ask(0, {false});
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

  void note_use(int goal) {
    for (int position = position_; position < position_ + 2 && goal != NONE; ++position)
      if (index_of(position) < tour_->size() && visit_at(position).goal == goal)
        return void(verdict_->used[index_of(position)] = true);
  }

  void note_window(int goal, Moment opens, Moment due) {
    if (position_ >= tour_->size() || opens.stage || due.stage) return;
    if (Visit& visit = visit_at(position_); visit.goal == goal && !mission_.goals[goal].recurs)
      visit.opens = opens.tick, visit.due = due.tick;
  }

  // --- Steps

  void see(int letter) {
    letter_ = letter;
    for (size_t w = 0; w < done_.words.size(); ++w) {
      uint64_t completed = mission_.completes[letter].words[w];
      for (uint64_t fresh = completed & ~done_.words[w]; fresh; fresh &= fresh - 1)
        note_use(parts_[mission_.task_states[64 * w + __builtin_ctzll(fresh)]].goal);
      done_.words[w] = completed | (done_.words[w] & mission_.keeps[letter].words[w]);
    }
  }

  // Read a letter for the present tick, then `ticks` more, and any wait. `forced` of that wait
  // are for charging. The until `meant` is met there on purpose.
  void step(int letter, Ticks ticks, int rest, double price, Ticks forced = 0, int meant = NONE) {
    ++step_, ++effort;
    see(letter);
    ticks_ = ticks, meant_ = meant;
    const auto& wakes = mission_.wakes[letter].words;
    int extra = meant == NONE ? NONE : parts_[meant].bit;
    for (int w = 0; w < count_of(wakes); ++w) {
      uint64_t awake = is_parked_ ? ~0ull : wakes[w];
      if (extra != NONE && extra / 64 == w) awake |= 1ull << extra % 64;
      // An operator may ask for later ones, which then have their turn in this same step.
      for (uint64_t due; (due = awake & pending_.words[w]); ++effort) {
        awake &= ~(due ^ (due - 1));
        int part = mission_.operators[64 * w + __builtin_ctzll(due)];
        if (parts_[part].kind == UNTIL) await(part);
        else hold(part);
      }
    }
    if (rest != NONE) {
      clock_.allow_wait();
      rests_.push_back({position_, rest, price});
      needs_solving_ |= price > 0;
    }
    if (forced) blame_if(NONE, clock_.force(forced));
    clock_.advance(ticks);
    if (!(lasting_.empty() && early_.empty() && serving_ == NONE)) end_step();
  }

  void end_step() {
    Moment end = clock_.now();
    if (int part = std::exchange(serving_, NONE); part != NONE) {
      Obligation& owed = obligation(part);
      Ticks lo = parts_[part].lo;
      if (!owed.how.lasting) blame_if(part, clock_.wait_until(owed.last + lo));
      // What was asked in the last `lo` ticks is owed still.
      if (owed.how.lasting && lo) owed.first = end + (1 - lo), owed.position = ahead_;
      else drop(part), owed.served = step_;
    }
    for (int part : lasting_) {
      Obligation& owed = obligation(part);
      owed.how.lasting = false;
      if (owed.how.under != NONE) owed.how.closes = closes(owed.how.under);
      owed.last = is_parked_ || clock_.since(owed.how.closes) >= 0 ? owed.how.closes : end;
      // A window that may come ever later could never be outlasted, so it is fixed in time.
      const Part& x = parts_[part];
      if (x.kind == RELEASE && x.lo < x.hi && x.hi < FOREVER && parts_[x.right()].timed &&
          position_ < lap_began_ && clock_.latest(end) > FOREVER / 2)
        clock_.be_by({0, clock_.earliest(end)});
    }
    for (int part : early_) blame_if(part, clock_.be_by(opens(part) + -1));
    lasting_.clear(), early_.clear();
  }

  // --- Truth

  Truth now(int part) const {
    Truth truth = mission_.truth(part, letter_);
    const Part& x = parts_[part];
    if (truth != MAYBE || !x.remembers) return truth;
    if (x.kind == SINCE) return done_[x.bit] == x.positive ? YES : NO;
    return Mission::combine(x, [this](int child) { return now(child); });
  }

  // Tell whether a part holds if the robot stays here for good.
  bool holds_parked(int part) const {
    const Part& x = parts_[part];
    if (Truth truth = now(part); truth != MAYBE || x.kind == PAY) return truth == YES;
    auto holds = [this](int child) { return holds_parked(child); };
    if (x.kind == AND) return std::all_of(x.children.begin(), x.children.end(), holds);
    if (x.kind == OR) return std::any_of(x.children.begin(), x.children.end(), holds);
    if (x.kind == UNTIL) return holds(x.right()) && (!x.lo || holds(x.left()));
    return holds(x.right()) || (x.lo && holds(x.left()));
  }

  // Return the alternative of an `|` that the tour picks or, if that is ruled out, the next.
  template <class Allowed>
  int alternative(int part, Allowed allowed) const {
    const auto &choices = mission_.choices, &children = parts_[part].children;
    auto choice = std::lower_bound(choices.begin(), choices.end(), part);
    bool is_open = choice != choices.end() && *choice == part;
    size_t pick = is_open ? tour_->picks[choice - choices.begin()] : 0;
    for (size_t i = 0; i < children.size(); ++i)
      if (int child = children[(pick + i) % children.size()]; allowed(child)) return child;
    return NONE;
  }

  // Return the goal of a task without which a part does not hold now, or NONE.
  int missing_task(int part) const {
    const Part& x = parts_[part];
    if (!x.remembers || x.kind == UNTIL || now(part) == YES) return NONE;
    if (x.kind == SINCE) return x.goal;
    if (x.kind == RELEASE) return x.lo ? NONE : missing_task(x.right());
    int child = alternative(part, [this](int each) { return missing_task(each) != NONE; });
    return child == NONE ? NONE : missing_task(child);
  }

  // --- Obligations

  Obligation& obligation(int part) { return owed_[parts_[part].bit]; }
  bool is_pending(int part) const { return pending_[parts_[part].bit]; }
  void drop(int part) { pending_.set(parts_[part].bit, false); }
  Moment opens(int part) { return obligation(part).first + parts_[part].lo; }

  Moment closes(int part) {
    const Obligation& owed = obligation(part);
    const Part& x = parts_[part];
    if (owed.how.lasting) return NEVER;
    if (x.end == FOREVER) return owed.last + x.hi;
    return clock_.earliest(owed.last + x.lo) > x.end ? owed.last + x.lo : Moment{0, x.end};
  }

  // Ask for a part that the letter does not rule out.
  void ask(int part, const Asking& how) {
    const Part& x = parts_[part];
    if (now(part) == YES || (is_parked_ && holds_parked(part))) return;
    if (x.kind == PAY) verdict_->fixed += x.price;
    if (x.kind == AND)
      for (int child : x.children) ask(child, how);
    if (x.kind == OR) ask(alternative(part, [this](int child) { return now(child) != NO; }), how);
    if (x.kind != UNTIL && x.kind != RELEASE) return;

    Obligation& owed = obligation(part);
    bool is_new = !is_pending(part) || (x.kind == RELEASE && clock_.since(closes(part)) > 0);
    bool was_lasting = !is_new && owed.how.lasting;
    if (is_new) {
      pending_.set(x.bit, true);
      owed.first = clock_.now() + (owed.served == step_ - 1);  // the two steps share a tick
      if (x.kind == RELEASE && clock_.since(how.opens) < 0) owed.first = how.opens;
      owed.how = how, owed.position = ahead_, owed.leg = is_on_the_way_ ? position_ : NONE;
    } else if (owed.how.under != how.under) {
      owed.how = {was_lasting};
    }
    owed.last = clock_.now(), owed.asked_at = position_;
    owed.how.lasting = was_lasting || how.lasting;
    if (how.lasting && !was_lasting) lasting_.push_back(part);
  }

  void await(int part) {
    const Part& x = parts_[part];
    Obligation& owed = obligation(part);
    Truth left = now(x.left()), right = now(x.right());
    bool is_open = !x.lo || (!owed.how.lasting && clock_.since(owed.last + x.lo) >= 0);
    bool for_good = is_parked_ && holds_parked(part), on_purpose = part == meant_ && left != NO;
    bool last_chance = left == NO && !is_parked_;
    if (right == NO || !((right == YES && is_open) || for_good || on_purpose || last_chance)) {
      if (left == MAYBE) ask(x.left(), {true});
      if (left != NO) return;
      if (excuse(part)) blame(part, 0, remedy(part), owed.position, AVOIDING + x.bit);
      return drop(part);
    }
    Moment due = owed.first + x.hi, from_opening = owed.how.opens + x.hi;
    if (owed.how.under != NONE && x.hi < FOREVER &&
        (clock_.latest(owed.first) <= clock_.earliest(owed.how.opens) ||
         clock_.since(due) > std::max<Ticks>(0, clock_.since(from_opening))))
      due = from_opening;
    if (clock_.since(due) > 0 && !excuse(part)) return drop(part);
    Ticks missed = 0;
    if (x.lo && !for_good) missed = clock_.wait_until((on_purpose ? owed.first : owed.last) + x.lo);
    blame_if(part, std::max(missed, clock_.be_by(due)));
    note_use(x.goal), note_window(x.goal, owed.first + x.lo, due);
    owed.met_at = position_;
    ask(x.right(), {on_purpose});
    if (on_purpose) serving_ = part;
    else drop(part);
  }

  void hold(int part) {
    const Part& x = parts_[part];
    Moment end = closes(part);
    if (clock_.since(end) > 0) return drop(part);
    bool released = now(x.left()) == YES;
    Truth right = now(x.right());
    if (right == NO) dodge(part, released || !is_parked_);
    // In `p W q` the left side is one way to meet the right, and asking for it ends the hold.
    if (right == MAYBE && parts_[x.right()].kind == OR && clock_.since(opens(part)) >= 0)
      released |= alternative(x.right(), [this](int child) { return now(child) != NO; }) == x.left();
    if (right == MAYBE)
      ask(x.right(), {!released || obligation(part).how.lasting, part, opens(part), end});
    if (released) drop(part), note_use(x.key);
  }

  // Keep this step out of a release's window: before it if there is time, or else after it.
  void dodge(int part, bool can_hurry) {
    Obligation& owed = obligation(part);
    can_hurry &= position_ < lap_began_ || position_ - owed.position <= tour_->size() - tour_->loop;
    if (can_hurry && clock_.since(opens(part)) + ticks_ < 0) {
      owed.dodged = step_;
      return early_.push_back(part);
    }
    if (closes(part).never() || owed.dodged == step_ - 1)
      return blame(part, 0, remedy(part), 0, AVOIDING + parts_[part].bit);
    blame_if(part, clock_.wait_until(closes(part) + 1));
    drop(part);
  }

  // Void an until, by moving all that asked for it out of the window of the release that did.
  // Return the ticks by which that fails.
  Ticks excuse(int part) {
    const Obligation& owed = obligation(part);
    if (owed.how.under == NONE) return FOREVER;
    Moment opens = owed.how.opens, closes = owed.how.closes;
    if (!opens.stage && !owed.how.lasting && clock_.bring_forward(owed.last, opens.tick - 1))
      return needs_solving_ = true, 0;
    if (closes.never() || position_ >= lap_began_ || clock_.latest(closes) > FOREVER / 2)
      return FOREVER;
    return clock_.put_off(owed.first, clock_.latest(closes) + 1);
  }

  // --- Faults

  int remedy(int part) const {
    const Part& x = parts_[part];
    int task = missing_task(x.right());
    return task != NONE ? task : x.key != NONE ? x.key : x.goal;
  }

  void blame(int part, Ticks late, int goal, int first, int road = NONE) {
    verdict_->late += late, verdict_->broken += !late;
    int count = tour_->size(), last = std::min(position_, count);
    if (goal != NONE && mission_.goals[goal].once && part >= 0 && goal != parts_[part].goal) first = 0;
    if (position_ >= count && tour_->loop != NONE && first > tour_->loop) first = tour_->loop + 1;
    Fault& fault = verdict_->faults.emplace_back(Fault{part, late, goal, std::min(first, last), last});
    bool has_leg = index_of(position_) < count;
    if (has_leg && (road == OTHER || is_on_the_way_)) fault.around = {index_of(position_), road};
    if (part < 0 || parts_[part].kind != UNTIL) return;
    const Obligation& owed = obligation(part);
    fault.opens = clock_.earliest(owed.first) + parts_[part].lo;
    fault.due = clock_.earliest(owed.first) + parts_[part].hi;
    if (int under = owed.how.under; under != NONE && parts_[parts_[under].right()].kind == OR)
      if (owed.leg != NONE) fault.untriggered = {index_of(owed.leg), AVOIDING + parts_[under].bit};
  }

  void owe(int part, int first) { blame(part, 0, remedy(part), first), ++verdict_->owed; }

  void blame_if(int part, Ticks late) {
    if (!late) return;
    if (part == NONE) return blame(part, late, NONE, 0);
    const Part& x = parts_[part];
    if (x.kind == UNTIL) blame(part, late, x.goal, obligation(part).position, OTHER);
    else blame(part, late, remedy(part), 0, AVOIDING + x.bit);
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
        wanted = std::max(wanted, spent + level.least_at_end[roads_.states[visit_at(next - 1).node]]);
    }
    levels_[goal.level].charged_at = position_ + 1;
    Ticks ticks = std::ceil((std::min(wanted, level.high) - value) / level.change[loop] - ROUNDING);
    if (ticks <= 0) return 0;
    value = std::min(level.high, value + ticks * level.change[loop]);
    verdict_->used[index_of(position_)] = true;
    return ticks;
  }

  // --- The end

  template <class Action>
  void for_each_pending(Action action) {
    for (size_t w = 0; w < pending_.words.size(); ++w)
      for (uint64_t left = pending_.words[w]; left; left &= left - 1)
        action(mission_.operators[64 * w + __builtin_ctzll(left)]);
  }

  void park() {
    int node = tour_->size() ? tour_->visits.back().node : START, state = roads_.states[node];
    if (!tour_->size()) step(roads_.letter[state], 0, NONE, 0);
    Moment arrival = tour_->size() ? arrivals_.back() : Moment{};
    double idle_price = roads_.idle_price[state];
    if (idle_price == INF) blame(NONE, 0, mission_.parking, position_), idle_price = 0;
    else if (tour_->size() && tour_->visits.back().goal == mission_.parking) verdict_->used.back() = true;
    for (int k = 0; k < count_of(levels_); ++k)
      blame_level(k, std::min(0.0, levels_[k].value - mission_.levels[k].least_at_end[state]));

    int letter = roads_.letter[roads_.parked[state]];
    if (letter != letter_) clock_.advance(1), step(letter, 0, AT_NODE, 0);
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
    verdict.cost = verdict.fixed + (mission_.by_time ? finish + TIE_BREAK * travel : travel * (1 + TIE_BREAK * finish / (mission_.horizon + 1)));
    if (mission_.by_time) verdict.fixed += clock_.forced(arrival);
  }

  double price_of_waits(int after, int last) const {
    double price = 0;
    for (int s = after; s < last; ++s) price += rests_[s].price * (waits_[s + 1] - waits_[s]);
    return price;
  }

  void close_lap(double useful) {
    int lap = tour_->size() - tour_->loop, last = lap_began_;
    for_each_pending([&](int part) {
      const Obligation& owed = obligation(part);
      if (parts_[part].kind == UNTIL && owed.met_at < last)
        owe(part, owed.asked_at >= last ? last : owed.position);
    });
    for (int k = 0; k < count_of(levels_); ++k) {
      const Level& level = mission_.levels[k];
      double gain = 0;
      for (int position = last; position < position_; ++position) gain += leg_into(position).changes[k].total;
      bool is_bounded = gain < 0 ? levels_[k].charged_at > last : level.saturates || level.high == INF;
      levels_[k].charged_at = last;
      if (!is_bounded) blame_level(k, gain);
    }
    Moment from = arrivals_[last - lap], to = arrivals_[last];
    Ticks moving = to.tick - from.tick, least = std::max<Ticks>(!moving, clock_.forced(to) - clock_.forced(from));
    int length = to.stage - from.stage;
    auto repeats_with = [&](Ticks total) {
      effort += 2 * clock_.now().stage;
      return length ? clock_.solve(waits_, lap_stages_[1], length, total) : !total && clock_.solve(waits_);
    };
    auto cost_with = [&](Ticks total, double waiting) {
      return (lap_travel_ + waiting) * (mission_.hour ? mission_.hour / (moving + total) : 1);
    };
    double others = verdict_->fixed + PREFIX * travel_;
    Ticks guess = clock_.latest(to) < FOREVER / 2 ? clock_.latest(to) - clock_.latest(from) : 0;
    verdict_->cost = others + cost_with(std::max(least, guess - moving), 0);
    if (!verdict_->meets()) return;
    if (!repeats_with(least)) return blame(NONE, 1, NONE, 0);
    double brisk = cost_with(least, price_of_waits(from.stage, to.stage));
    // By the hour, the slowest lap that keeps the deadlines is the cheapest, if any is slowest.
    Ticks low = least, high = least + lap * mission_.longest_deadline;
    if (mission_.hour && length) {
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
    int charged_at;
  };

  const Mission& mission_;
  const vector<Part>& parts_;
  Roads& roads_;
  std::unordered_map<int64_t, Leg> legs_;
  Tour* tour_ = nullptr;
  Verdict* verdict_ = nullptr;

  Clock clock_;
  vector<Moment> arrivals_;  // by position
  vector<int> lap_stages_;   // in which the leg into each lap begins
  vector<Rest> rests_;       // by stage, from the first that has a wait
  vector<Ticks> waits_;      // by stage, once solved
  bool needs_solving_ = false;
  double travel_ = 0, lap_travel_ = 0;
  vector<Gauge> levels_;

  vector<Obligation> owed_;  // by operator
  Bits pending_, done_;
  vector<uint8_t> may_do_;  // by task
  // A *position* counts the visits, laps and all. `ahead_` is the first that is yet to be reached.
  int position_ = 0, ahead_ = 0, lap_began_ = 0;
  // The present step
  int64_t step_ = 0;
  bool is_parked_ = false, is_on_the_way_ = false;
  int letter_ = 0, meant_ = NONE, serving_ = NONE;
  Ticks ticks_ = 0;
  vector<int> lasting_, early_;  // the operators that it asks for, and that it must end before
};

// The automata of a mission's operators, as they read one tour.
//
// The tour is read as *steps*, in each of which the letter stays the same. Each until and release
// keeps one *obligation*, for the first and the last moment at which it was asked. A `G` asks its
// right side all through each step that may lie in its window. Where the automata could go two
// ways, they take the one that the tour names, and the clock keeps every timing open that works.
#pragma once

#include "planning/routing/tours/clock.hpp"
#include "planning/routing/tours/tour.hpp"

class Automata {
 public:
  int64_t effort = 0;  // about how many steps were read

 protected:
  explicit Automata(const Mission& mission)
      : mission_(mission), parts_(mission.parts), owed_(mission.operators.size()) {}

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
    int64_t served = NONE, dodged = NONE;  // steps
  };
  // A chance to wait, at an entry of the route of the leg into a position.
  struct Rest {
    int position, entry;
    double price;
  };

  // --- The tour

  // Set out on a tour, from a state with some letter.
  void begin(Tour& tour, Verdict& verdict, int letter) {
    tour_ = &tour, verdict_ = &verdict;
    verdict.reset(tour.size());
    clock_.reset();
    rests_.clear(), lasting_.clear(), early_.clear();
    pending_.words.assign((owed_.size() + 63) / 64, 0);
    done_ = mission_.done_before;
    if (tour.loop != NONE)
      for (Obligation& owed : owed_) owed.met_at = NONE;
    needs_solving_ = mission_.by_time, is_parked_ = false;
    position_ = ahead_ = 0, lap_began_ = INT32_MAX;
    step_ += 2;  // so that no step of the last tour seems to be the one before
    effort += 8 + owed_.size() / 8;
    see(letter);
    if (now(0) == NO) blame(NONE, 0, NONE, 0);
    else ask(0, {false});
  }

  int index_of(int position) const {
    int count = tour_->size(), loop = tour_->loop;
    return position < count || loop == NONE ? position : loop + (position - loop) % (count - loop);
  }
  Visit& visit_at(int position) { return tour_->visits[index_of(position)]; }

  // Mark the visit to a goal that is at hand, if there is one, as having served it.
  void note_use(int goal) {
    for (int position = position_; position < position_ + 2 && goal != NONE; ++position)
      if (index_of(position) < tour_->size() && visit_at(position).goal == goal) {
        verdict_->used[index_of(position)] = true;
        return;
      }
  }

  void note_window(int goal, Moment opens, Moment due) {
    if (position_ >= tour_->size() || opens.stage || due.stage) return;
    if (Visit& visit = visit_at(position_); visit.goal == goal && !mission_.goals[goal].recurs) {
      visit.opens = opens.tick;
      visit.due = due.tick;
    }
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
      if (owed.how.lasting && lo) {
        owed.first = end + (1 - lo);
        owed.position = ahead_;
      } else {
        drop(part);
        owed.served = step_;
      }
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

  template <class Action>
  void for_each_pending(Action action) {
    for (size_t w = 0; w < pending_.words.size(); ++w)
      for (uint64_t left = pending_.words[w]; left; left &= left - 1)
        action(mission_.operators[64 * w + __builtin_ctzll(left)]);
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
      released |=
          alternative(x.right(), [this](int child) { return now(child) != NO; }) == x.left();
    if (right == MAYBE)
      ask(x.right(), {!released || obligation(part).how.lasting, part, opens(part), end});
    if (released) {
      drop(part);
      note_use(x.key);
    }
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
    if (!opens.stage && !owed.how.lasting && clock_.bring_forward(owed.last, opens.tick - 1)) {
      needs_solving_ = true;
      return 0;
    }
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
    if (goal != NONE && mission_.goals[goal].once && part >= 0 && goal != parts_[part].goal)
      first = 0;
    if (position_ >= count && tour_->loop != NONE && first > tour_->loop) first = tour_->loop + 1;
    Fault& fault =
        verdict_->faults.emplace_back(Fault{part, late, goal, std::min(first, last), last});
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

  const Mission& mission_;
  const vector<Part>& parts_;
  Tour* tour_ = nullptr;
  Verdict* verdict_ = nullptr;

  Clock clock_;
  vector<Rest> rests_;          // by stage, from the first that has a wait
  bool needs_solving_ = false;  // the waits bear on the cost, or may not work out
  vector<Obligation> owed_;     // by operator
  Bits pending_, done_;
  // A *position* counts the visits, laps and all. `ahead_` is the first that is yet to be reached.
  int position_ = 0, ahead_ = 0, lap_began_ = 0;
  // The present step
  int64_t step_ = 0;
  bool is_parked_ = false, is_on_the_way_ = false;
  int letter_ = 0, meant_ = NONE, serving_ = NONE;
  Ticks ticks_ = 0;
  vector<int> lasting_, early_;  // the operators that it asks for, and that it must end before
};

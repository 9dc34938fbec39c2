// A mission as tables, which encoding.py fills.
//
// A *letter* is all that the mission can see of a state. A *part* is a subformula, and comes
// before the parts that it contains.
#pragma once

#include <algorithm>
#include <utility>

#include "native/call.hpp"

enum Kind { SET, AND, OR, UNTIL, RELEASE, SINCE, PAY };
enum Truth : uint8_t { NO, MAYBE, YES };  // as far as the present tick shows

struct Part {
  Kind kind;
  vector<int> children;
  Ticks lo, hi, end;
  double price;    // of PAY, which is how a preference is dropped
  bool positive;   // of SINCE
  bool timed;      // it has an until or a release in it
  bool remembers;  // it has a task's state in it
  int goal;        // what to visit for it, or NONE
  int key;         // what to visit for its left side, or NONE
  int bit;         // its place among the operators, or among the tasks' states

  int left() const { return children[0]; }
  int right() const { return children[1]; }
};

// A reason to go somewhere.
struct Goal {
  int place;
  int part;     // what is done there on purpose: an until is met, or a release waited out
  int level;    // what is charged there
  bool fully;   // or else just enough
  bool once;    // it is a task that may not be done again
  bool recurs;  // some release asks for it
};

// A battery or a load.
struct Level {
  double start, low, high;
  bool saturates;
  double ticks_a_unit;                  // the delay that being out of bounds counts as
  vector<double> change, least_at_end;  // by edge, and by state
  vector<int> raised_by, lowered_by;    // goals
};

class Bits {
 public:
  explicit Bits(int size = 0) : words((size + 63) / 64) {}
  bool operator[](int i) const { return words[i / 64] >> i % 64 & 1; }
  void set(int i, bool value) {
    words[i / 64] = (words[i / 64] & ~(1ull << i % 64)) | uint64_t{value} << i % 64;
  }
  vector<uint64_t> words;
};

// Split a flat array into rows, given where each begins.
template <class T>
vector<vector<T>> rows_of(const vector<T>& flat, const vector<int>& first) {
  vector<vector<T>> rows;
  for (int i = 0; i + 1 < count_of(first); ++i)
    rows.emplace_back(flat.begin() + first[i], flat.begin() + first[i + 1]);
  return rows;
}

struct Mission {
  vector<Part> parts;
  vector<Goal> goals;
  vector<Level> levels;
  vector<int> operators, task_states;  // the parts, by their `bit`
  vector<int> choices;                 // each `|` that the letter may leave open
  int letters, parking;                // `parking` is the goal of ending where that is allowed
  Ticks horizon, longest_deadline = 0;
  double mean_price = 0;  // of dropping a preference, over all the choices
  bool by_time;
  double hour;  // in ticks, if a lap is priced by the hour
  // By letter: the operators that it may bear on, and the tasks that it completes or lets last.
  vector<Bits> wakes, completes, keeps;
  Bits done_before;
  vector<uint8_t> may_repeat;  // by task

  explicit Mission(const Call& call)
      : letters(call.value<int>("letters")),
        parking(call.value<int>("parking")),
        horizon(call.value<Ticks>("horizon")),
        by_time(call.value<bool>("by_time")),
        hour(call.value<double>("hour")),
        may_repeat(call.array<uint8_t>("may_repeat")),
        truth_(call.array<uint8_t>("truth")) {
    read_parts(call);
    read_goals(call);
    read_levels(call);
    tabulate(call.array<int>("before"));
  }

  bool endless() const { return horizon >= FOREVER; }
  Truth truth(int part, int letter) const { return Truth(truth_[size_t(letter) * size_ + part]); }

  // Return the truth of a part now, given that of each child.
  template <class Of>
  static Truth combine(const Part& part, Of of) {
    if (part.kind == AND || part.kind == OR) {
      Truth truth = part.kind == AND ? YES : NO;
      for (int child : part.children)
        truth = part.kind == AND ? std::min(truth, of(child)) : std::max(truth, of(child));
      return truth;
    }
    Truth left = of(part.left()), right = of(part.right());
    if (part.kind == UNTIL) return std::max(part.lo ? NO : right, std::min(left, MAYBE));
    return std::min(part.lo ? YES : right, std::max(left, MAYBE));
  }

  int alternatives(int choice) const { return count_of(parts[choices[choice]].children); }
  bool contains(int outer, int goal) const { return inner_goals_[outer][goal]; }

 private:
  void read_parts(const Call& call) {
    auto children = rows_of(call.array<int>("children"), call.array<int>("first_child"));
    auto table = call.array<Ticks>("parts");
    auto prices = call.array<double>("prices");
    size_ = count_of(children);
    for (int i = 0; i < size_; ++i) {
      const Ticks* x = &table[9 * i];
      parts.push_back({Kind(x[0]), children[i], x[1], x[2], x[3], prices[i], bool(x[4]), bool(x[5]),
                       bool(x[6]), int(x[7]), int(x[8]), NONE});
      Part& part = parts.back();
      if (part.kind == UNTIL && part.hi < FOREVER)
        longest_deadline = std::max(longest_deadline, part.hi + 1);
      if (part.kind != UNTIL && part.kind != RELEASE && part.kind != SINCE) continue;
      auto& group = part.kind == SINCE ? task_states : operators;
      part.bit = count_of(group);
      group.push_back(i);
    }
    auto open = [&](int child) { return parts[child].kind != SET; };
    for (int i = 0; i < size_; ++i)
      if (parts[i].kind == OR && std::count_if(children[i].begin(), children[i].end(), open) > 1)
        choices.push_back(i);
    for (double price : prices) mean_price += price / std::max(1, count_of(choices));
  }

  void read_goals(const Call& call) {
    auto x = call.array<int>("goals");
    for (size_t i = 0; i < x.size(); i += 6)
      goals.push_back({x[i], x[i + 1], x[i + 2], bool(x[i + 3]), bool(x[i + 4]), bool(x[i + 5])});
    inner_goals_.assign(size_, Bits(count_of(goals)));
    for (int i = size_ - 1; i >= 0; --i) {
      auto& inner = inner_goals_[i];
      for (int goal : {parts[i].goal, parts[i].key})
        if (goal != NONE) inner.set(goal, true);
      for (int child : parts[i].children)
        for (size_t w = 0; w < inner.words.size(); ++w)
          inner.words[w] |= inner_goals_[child].words[w];
    }
  }

  void read_levels(const Call& call) {
    auto x = call.array<double>("levels");
    auto tables = rows_of(call.array<double>("level_tables"), call.array<int>("first_in_table"));
    for (size_t i = 0; 5 * i < x.size(); ++i) {
      const double* y = &x[5 * i];
      auto* own = &tables[4 * i];
      levels.push_back({y[0],
                        y[1],
                        y[2],
                        y[3] != 0,
                        y[4],
                        own[0],
                        own[1],
                        {own[2].begin(), own[2].end()},
                        {own[3].begin(), own[3].end()}});
    }
  }

  void tabulate(const vector<int>& before) {
    wakes.assign(letters, Bits(count_of(operators)));
    done_before = Bits(count_of(task_states));
    completes = keeps = vector<Bits>(letters, done_before);
    for (int i : task_states) done_before.set(parts[i].bit, bool(before[i]) == parts[i].positive);
    for (int letter = 0; letter < letters; ++letter) {
      auto of = [&](int part) { return truth(part, letter); };
      for (int i = size_ - 1; i >= 0; --i) {
        const Part& part = parts[i];
        if (part.kind == SET || part.kind == PAY) continue;
        if (part.kind == SINCE) {
          keeps[letter].set(part.bit, (of(part.left()) == YES) == part.positive);
          completes[letter].set(part.bit, (of(part.right()) == YES) == part.positive);
          continue;
        }
        truth_[size_t(letter) * size_ + i] = combine(part, of);
        if (part.kind == RELEASE)
          wakes[letter].set(part.bit, of(part.right()) != YES || of(part.left()) != NO);
        if (part.kind == UNTIL) {
          bool in_sight = !parts[part.right()].timed && of(part.right()) != NO;
          wakes[letter].set(part.bit, of(part.left()) != YES || in_sight);
        }
      }
    }
  }

  int size_ = 0;
  vector<uint8_t> truth_;  // [letter, part], with each task's state unknown
  vector<Bits> inner_goals_;
};

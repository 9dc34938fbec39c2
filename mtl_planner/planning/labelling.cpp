// The compiled half of labelling.py, which gives the rules. Here a "tick" is a place in a list of
// moves. A literal costs as much as the moves that touch its region, however many others there are.
#include "logic/circuit.hpp"
#include "logic/runs.hpp"

namespace {

enum Reading { PLAIN, BORDER, MOVE, MOVING };

// The places in a list of states, sorted by state.
class Index {
 public:
  Index(const vector<int>& states, int size) : first_(size + 2), places_(states.size()) {
    for (int state : states) ++first_.at(state + 2);
    for (int state = 0; state < size; ++state) first_[state + 2] += first_[state + 1];
    for (int place = 0; place < count_of(states); ++place)
      places_[first_[states[place] + 1]++] = place;
  }

  // Call `visit` with each place of the states from `first` up to `end`.
  template <class Visit>
  void each_place(Ticks first, Ticks end, Visit visit) const {
    Ticks size = count_of(first_) - 2;
    for (int i = first_[std::min(first, size)]; i < first_[std::min(end, size)]; ++i)
      visit(places_[i]);
  }

  Runs places_of(const Runs& states) const {
    // What holds at state 0 is most likely a negated region, whose other side is the small one.
    if (run_at(states, 0)) return complement(places_of(complement(states)));
    vector<Run> found;
    for (auto [first, end] : states)
      each_place(first, end, [&](int place) { found.push_back({place, place + 1}); });
    return covered(std::move(found));
  }

 private:
  vector<int> first_, places_;
};

// The moves on which a formula holds, at each moment of a move.
struct Truth {
  Runs arrived, on_the_way;
  Runs at_source, at_target;  // for a robot that rests there
  Runs uncut;                 // the moves that cut across no region that it negates

  Runs throughout() const { return both(both(at_source, at_target), uncut); }
};

class Moves {
 public:
  explicit Moves(const Call& call)
      : size_(call.value<int>("size")),
        instant_(call.value<bool>("instant_moves")),
        target_(call.array<int>("target")),
        by_source_(call.array<int>("source"), size_),
        by_target_(target_, size_) {
    auto moving = call.array<uint8_t>("moving");
    for (int place = 0; place < count_of(moving); ++place)
      if (moving[place]) extend(moving_, place, place + 1);
  }

  Truth literal(Reading reading, const Runs& states, Runs uncut) const {
    if (reading == MOVING) return {{}, EVERY_TICK, {}, {}, EVERY_TICK};
    if (reading == MOVE)
      return {instant_ ? uncut : EVERY_TICK, uncut, EVERY_TICK, EVERY_TICK, uncut};
    Runs at_target = by_target_.places_of(states);
    if (moving_.empty()) return {at_target, {}, {}, {}, {}};
    Truth truth{at_target, {}, by_source_.places_of(states), at_target, std::move(uncut)};
    truth.on_the_way = reading == BORDER ? either(truth.at_source, at_target) : truth.throughout();
    return truth;
  }

  Truth junction(const Gate& gate, const vector<Truth>& parts) const {
    auto joined = [&](Runs Truth::* moment, Kind kind) {
      vector<Run> deciding;  // where some operand holds or, under AND, fails
      for (int part : gate.operands)
        append(deciding, kind == AND ? complement(parts[part].*moment) : parts[part].*moment);
      return kind == AND ? complement(covered(std::move(deciding))) : covered(std::move(deciding));
    };
    if (moving_.empty()) return {joined(&Truth::arrived, gate.kind), {}, {}, {}, {}};
    Truth truth{joined(&Truth::arrived, gate.kind), joined(&Truth::on_the_way, gate.kind),
                joined(&Truth::at_source, gate.kind), joined(&Truth::at_target, gate.kind),
                joined(&Truth::uncut, AND)};
    // One part may take over from another.
    if (gate.kind == OR) truth.on_the_way = either(truth.on_the_way, truth.throughout());
    return truth;
  }

  // Return the moves that are not among some keys, each source * size + target.
  Runs all_but(const int64_t* key, const int64_t* end) const {
    vector<Run> found;
    for (; key != end; ++key)
      by_source_.each_place(*key / size_, *key / size_ + 1, [&](int place) {
        if (target_[place] == *key % size_) found.push_back({place, place + 1});
      });
    return complement(covered(std::move(found)));
  }

  // Take each move at its own moment. Few differ between the two, so only those are looked up.
  Runs as_asked(const Truth& truth) const {
    if (moving_.empty()) return truth.arrived;
    Runs lost = both(without(truth.arrived, truth.on_the_way), moving_);
    Runs gained = both(without(truth.on_the_way, truth.arrived), moving_);
    return either(without(truth.arrived, lost), gained);
  }

 private:
  int size_;
  bool instant_;
  vector<int> target_;
  Index by_source_, by_target_;
  Runs moving_;
};

}  // namespace

FOR_PYTHON(label) {
  Moves moves(call);
  auto states = read_table(call, "edges", "offsets");
  auto readings = call.array<int>("readings");
  auto cuts = call.array<int64_t>("cuts"), first_cut = call.array<int64_t>("first_cut");
  vector<Truth> literals;
  for (int i = 0; i < count_of(readings); ++i) {
    Runs uncut = moves.all_but(cuts.data() + first_cut[i], cuts.data() + first_cut[i + 1]);
    literals.push_back(moves.literal(Reading(readings[i]), states[i], std::move(uncut)));
  }
  auto junction = [&](const Gate& gate, const vector<Truth>& parts) {
    return moves.junction(gate, parts);
  };
  vector<Runs> table;
  for (const Truth& truth : Circuit(call).run(std::move(literals), junction))
    table.push_back(moves.as_asked(truth));
  give_table(call, table);
}

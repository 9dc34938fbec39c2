// The compiled half of shortest_paths.py.
#include <algorithm>
#include <map>

#include "native/call.hpp"

namespace {

struct Move {
  int target;
  int ticks;
  double cost;
};

// A way to reach a state at some tick.
struct Offer {
  int state;
  int parent;
  double cost;
};

// What the tree knows of a state.
struct Record {
  double cheapest;   // of its arrivals so far, which all came sooner than any offer will
  double offered;    // the cost of its last offer
  Ticks offered_at;  // the tick of that offer
};

// One value for each state, or one for all.
struct Limit {
  vector<double> values;
  double operator[](int state) const { return values[values.size() == 1 ? 0 : state]; }
};

struct Tree {
  vector<int> state, parent;
  vector<int64_t> found, ticks;
  vector<double> cost;
};

class Grower : public Instance {
 public:
  explicit Grower(const Call& call) : first_move_(call.value<int>("size") + 1) {
    auto source = call.array<int>("source"), target = call.array<int>("target");
    auto duration = call.array<int>("duration");
    auto cost = call.array<double>("cost");
    double least = 1.0;
    moves_.reserve(source.size());
    for (size_t edge = 0; edge < source.size(); ++edge) {
      if (source[edge] == target[edge]) continue;  // the caller sees to waiting
      moves_.push_back({target[edge], duration[edge], cost[edge]});
      ++first_move_[source[edge] + 1];
      if (cost[edge] > 0) least = std::min(least, cost[edge]);
    }
    for (int state = 0; state < size(); ++state) first_move_[state + 1] += first_move_[state];
    rounding_ = 1e-9 * least;
    records_.resize(size());
    winner_.resize(size());
  }

  void begin(const Call& call) {
    watched_ = call.array<uint8_t>("watched");
    through_ = call.value<bool>("through");
    most_ticks_ = call.value<Ticks>("most_ticks");
    latest_ = {call.array<double>("latest")};
    Limit ceiling{call.array<double>("ceiling")};
    for (int state = 0; state < size(); ++state) records_[state] = {ceiling[state], INF, 0};
    tree_ = Tree();
    offers_.clear();
    auto state = call.array<int>("state");
    auto tick = call.array<Ticks>("tick");
    auto cost = call.array<double>("cost");
    for (int i = 0; i < count_of(state); ++i)
      if (cost[i] < records_.at(state[i]).cheapest && in_time(state[i], tick[i]))
        offers_[tick[i]].push_back({state[i], -1 - i, cost[i]});
  }

  // Add about so many arrivals, tick by tick. Tell whether the tree is complete.
  bool grow(int arrivals) {
    size_t pause = tree_.state.size() + arrivals;
    while (!offers_.empty() && tree_.state.size() < pause) {
      auto due = offers_.extract(offers_.begin());
      int first = count_of(tree_.state);
      settle(due.key(), due.mapped());
      expand(due.key(), due.mapped(), first);
    }
    return offers_.empty();
  }

  Tree take_tree() { return std::move(tree_); }

 private:
  int size() const { return count_of(first_move_) - 1; }

  bool in_time(int state, Ticks tick) const { return tick <= most_ticks_ && tick < latest_[state]; }

  // Keep the offers that are their state's cheapest, and cheaper than any that came sooner.
  void settle(Ticks now, vector<Offer>& offers) {
    auto no_gain = [&](const Offer& offer) {
      return offer.cost + rounding_ >= records_[offer.state].cheapest;
    };
    offers.erase(std::remove_if(offers.begin(), offers.end(), no_gain), offers.end());
    for (int i = 0; i < count_of(offers); ++i) {
      double& cheapest = records_[offers[i].state].cheapest;
      if (offers[i].cost <= cheapest) {
        cheapest = offers[i].cost;
        winner_[offers[i].state] = i;
      }
    }
    int kept = 0;
    for (int i = 0; i < count_of(offers); ++i)
      if (winner_[offers[i].state] == i) offers[kept++] = offers[i];
    offers.resize(kept);
    for (const Offer& offer : offers) add_arrival(now, offer);
  }

  void add_arrival(Ticks now, const Offer& offer) {
    if (watched_[offer.state]) {
      tree_.found.push_back(tree_.state.size());
      tree_.ticks.push_back(now);
      tree_.cost.push_back(offer.cost);
    }
    tree_.state.push_back(offer.state);
    tree_.parent.push_back(offer.parent);
  }

  // Offer the moves from some arrivals, which are numbered from `first`.
  void expand(Ticks now, const vector<Offer>& arrivals, int first) {
    vector<Offer>* queue = nullptr;  // for `queue_tick`, since most moves last as long as the last
    Ticks queue_tick = NONE;
    for (int i = 0; i < count_of(arrivals); ++i) {
      int here = arrivals[i].state;
      if (watched_[here] && !through_) continue;
      for (int k = first_move_[here]; k < first_move_[here + 1]; ++k) {
        Offer offer{moves_[k].target, first + i, arrivals[i].cost + moves_[k].cost};
        Ticks tick = now + moves_[k].ticks;
        if (!admit(offer, tick)) continue;
        if (!queue || tick != queue_tick) queue = &offers_[queue_tick = tick];
        queue->push_back(offer);
      }
    }
  }

  // Tell whether an offer may be of use, and if so take note of it.
  bool admit(const Offer& offer, Ticks tick) {
    Record& record = records_[offer.state];
    if (offer.cost + rounding_ >= record.cheapest) return false;
    if (offer.cost > record.offered && tick >= record.offered_at) return false;
    if (!in_time(offer.state, tick)) return false;
    record.offered = offer.cost, record.offered_at = tick;
    return true;
  }

  vector<int> first_move_;
  vector<Move> moves_;
  double rounding_;  // costs that differ by less are equal

  // Of the tree that is growing.
  vector<uint8_t> watched_;
  bool through_ = false;
  Ticks most_ticks_ = 0;
  Limit latest_;
  vector<Record> records_;
  vector<int> winner_;                     // by state: its best offer of the present tick
  std::map<Ticks, vector<Offer>> offers_;  // by the tick of arrival
  Tree tree_;
};

// Give the tree once it is complete, and nothing before.
void grow_on(Call& call) {
  Grower& grower = call.self<Grower>();
  if (!grower.grow(call.value<int>("arrivals"))) return;
  Tree tree = grower.take_tree();
  call.give("state", std::move(tree.state));
  call.give("parent", std::move(tree.parent));
  call.give("found", std::move(tree.found));
  call.give("ticks", std::move(tree.ticks));
  call.give("cost", std::move(tree.cost));
}

}  // namespace

FOR_PYTHON(create) { call.keep(new Grower(call)); }

FOR_PYTHON(begin) {
  call.self<Grower>().begin(call);
  grow_on(call);
}

FOR_PYTHON(resume) { grow_on(call); }

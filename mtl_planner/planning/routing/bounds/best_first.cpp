// Dynamic programming over partial tours, the most promising first.
//
// A label is a partial tour: the stops still to do, its place, its leeway in time, and its cost at
// each node of that place. The queue holds legs that are yet to be added to a label, each with an
// estimate that no plan by way of it can beat. So the least estimate is a bound at any moment.
#include <array>
#include <deque>
#include <memory_resource>
#include <queue>

#include "native/call.hpp"
#include "planning/routing/bounds/timing.hpp"
#include "planning/routing/bounds/tree_bound.hpp"

namespace {

// Numbers keys in the order in which they are first seen, by open addressing.
template <class Key>
class Numbering {
 public:
  const Key& operator[](int number) const { return keys_[number]; }

  int of(const Key& key) {
    if (2 * keys_.size() >= slots_.size()) {
      slots_.assign(std::max<size_t>(64, 4 * keys_.size()), NONE);
      for (int i = 0; i < count_of(keys_); ++i) slot(keys_[i]) = i;
    }
    int& found = slot(key);
    if (found == NONE) {
      found = count_of(keys_);
      keys_.push_back(key);
    }
    return found;
  }

 private:
  int& slot(const Key& key) {
    size_t i = std::hash<Key>()(key) * 0x9E3779B97F4A7C15 >> 32;
    for (;; ++i)
      if (int& found = slots_[i & (slots_.size() - 1)]; found == NONE || keys_[found] == key)
        return found;
  }

  std::deque<Key> keys_;
  vector<int> slots_;
};

struct Label {
  int parent, leg, todo, place;
  double* cost;  // by node of its place; infinite where another label is as good
  int* leeway;
};

struct Step {
  double estimate;
  int label, leg;
  bool operator<(const Step& other) const {  // of equals, the newest label goes first
    return std::tie(other.estimate, label) < std::tie(estimate, other.label);
  }
};

class BestFirst : public Instance {
 public:
  explicit BestFirst(const Call& call);
  double search(double ceiling, const Deadline& deadline, double most_bytes);
  const vector<int>& tour() const { return tour_; }
  bool is_solved() const { return queue_.empty(); }
  bool is_over(double most_bytes) const { return is_solved() || bytes() > most_bytes; }

  TreeBound tree;
  const int needed;  // the number of stops to make. If there is one more, it is the charger.

 private:
  // What is known of the stops that are left.
  struct Outlook {
    double tree;    // T of tree_bound.hpp
    int landmarks;  // as bits
    double load;    // the sum of theirs
  };

  int nodes(int place) const { return first_node_[place + 1] - first_node_[place]; }
  double bytes() const { return bytes_ + sizeof(Step) * queue_.size(); }
  double cost(int place, int u, const Leg& leg, int v) const {
    return std::max(leg.cost, tree.cost(first_node_[place] + u, first_node_[leg.to] + v));
  }
  template <class T>
  T* stored(const vector<T>& values) {
    auto room = static_cast<T*>(memory_.allocate(values.size() * sizeof(T), alignof(T)));
    return std::copy(values.begin(), values.end(), room) - values.size();
  }

  void begin();
  void take(const Step& step);
  void admit(const Step& step, const Stops& todo, Leeway& leeway, vector<double> cost);
  bool survives(std::pmr::vector<int>& rivals, const Leeway& leeway, vector<double>& cost);
  bool offer_legs(int place, const Stops& todo, Leeway& leeway, const vector<double>& cost);
  bool may_be_next(int stop, const Stops& todo, double load) const;
  Outlook outlook(const Stops& todo);

  Timing timing_;
  vector<int> stop_, first_node_, first_leg_;  // by place
  vector<Leg> legs_;
  vector<Stops> before_;                     // by stop
  vector<vector<std::array<int, 2>>> bars_;  // by stop: not after the first until the second
  vector<int> landmark_;                     // by stop: its bit, or 0
  vector<double> landmark_costs_;            // [landmarks left, stop]
  vector<double> load_, load_to_come_;       // by stop; the least and the most that may be
  int count_;
  bool by_time_;
  double tolerance_, ceiling_ = INF, bytes_ = 0;
  // By leg and node left: its least cost, and the same less the price that T has paid for it.
  vector<std::array<double, 2>> least_;
  vector<size_t> first_least_;  // by leg

  std::pmr::monotonic_buffer_resource memory_;
  std::deque<Label> labels_;
  std::priority_queue<Step, std::deque<Step>> queue_;
  Numbering<Stops> sets_;
  vector<Outlook> outlooks_;                  // by set
  Numbering<int64_t> states_;                 // a set and a place
  std::deque<std::pmr::vector<int>> rivals_;  // by state: see `survives`
  vector<int> tour_;
  Leeway leeway_, renewed_;
};

BestFirst::BestFirst(const Call& call)
    : tree(call),
      needed(call.value<int>("charger")),
      timing_(call),
      stop_(call.array<int>("stop")),
      first_node_(call.array<int>("place_nodes")),
      first_leg_(call.array<int>("first_leg")),
      landmark_(call.array<int>("landmark")),
      landmark_costs_(call.array<double>("landmark_costs")),
      load_(call.array<double>("load")),
      load_to_come_(call.array<double>("load_to_come")),
      count_(count_of(landmark_)),
      by_time_(call.value<int>("by_time")),
      tolerance_(call.value<double>("tolerance")) {
  auto to = call.array<int>("to"), arrive = call.array<int>("arrive");
  auto leave = call.array<int>("leave"), precedes = call.array<int>("precedes");
  auto drain = call.array<int>("drain");
  auto cost = call.array<double>("cost");
  for (size_t i = 0; i < to.size(); ++i)
    legs_.push_back({to[i], stop_[to[i]], arrive[i], leave[i], drain[i], cost[i]});
  before_.resize(count_), bars_.resize(count_);
  for (int i = 0; i < count_ * count_; ++i) before_[i % count_][i / count_] = precedes[i];
  auto bars = call.array<int>("bars");
  for (size_t i = 0; i < bars.size(); i += 3) bars_[bars[i]].push_back({bars[i + 1], bars[i + 2]});
}

// Fix the tree's prices, and set off from the start, which is the last place.
void BestFirst::begin() {
  for (int place = 0; place < count_of(stop_); ++place)
    for (int i = first_leg_[place]; i < first_leg_[place + 1]; ++i) {
      const Leg& leg = legs_[i];
      first_least_.push_back(least_.size());
      for (int u = 0; u < nodes(place); ++u) {
        auto& least = least_.emplace_back(std::array{INF, INF});
        for (int v = 0; v < nodes(leg.to); ++v) {
          double paid = tree.price_in(leg.stop, first_node_[leg.to] + v, stop_[place]);
          least[0] = std::min(least[0], cost(place, u, leg, v));
          least[1] = std::min(least[1], cost(place, u, leg, v) - paid);
        }
      }
    }
  leeway_ = timing_.at_start();
  admit({0, NONE, NONE}, ~Stops() >> (MOST_STOPS - needed), leeway_, {0.0});
}

// Look for tours that cost less than the ceiling. Return a bound on all tours.
double BestFirst::search(double ceiling, const Deadline& deadline, double most_bytes) {
  ceiling_ = std::min(ceiling_, ceiling);
  if (leeway_.empty()) begin();
  for (int turn = 1; !is_over(most_bytes) && (turn % 64 || !deadline.passed()); ++turn) {
    Step step = queue_.top();
    queue_.pop();
    if (step.estimate < ceiling_ - tolerance_) take(step);
    else queue_ = {};
  }
  return queue_.empty() ? ceiling_ : std::min(ceiling_, queue_.top().estimate);
}

void BestFirst::take(const Step& step) {
  const Label& from = labels_[step.label];
  const Leg& leg = legs_[step.leg];
  std::copy_n(from.leeway, leeway_.size(), leeway_.begin());
  // If there is a move, it comes after the waits.
  double floor = by_time_ && leg.arrive ? leeway_.time() + leg.arrive : 0;
  Stops todo = sets_[from.todo], rest = Stops(todo).reset(leg.stop);
  Ticks latest = timing_.travel(leeway_, leg, rest);
  if (leeway_.time() > latest) return;

  vector<double> reached(nodes(leg.to), INF);
  for (int u = 0; u < nodes(from.place); ++u)
    for (int v = 0; from.cost[u] < INF && v < nodes(leg.to); ++v)
      reached[v] = std::min(reached[v], from.cost[u] + cost(from.place, u, leg, v));
  for (double& each : reached) each = std::max(each, floor);
  if (timing_.recurs(leg.stop) && timing_.renew(renewed_ = leeway_, leg.stop, latest))
    admit(step, todo, renewed_, reached);
  if (timing_.finish(leeway_, leg.stop, latest)) admit(step, rest, leeway_, std::move(reached));
}

// Keep a tour as a label if it leads anywhere, or as the best tour if it is whole.
void BestFirst::admit(const Step& step, const Stops& todo, Leeway& leeway, vector<double> cost) {
  double least = *std::min_element(cost.begin(), cost.end());
  if (least >= ceiling_ - tolerance_) return;
  if (todo.none()) {
    ceiling_ = least, tour_ = {step.leg};
    for (int i = step.label; labels_[i].parent != NONE; i = labels_[i].parent)
      tour_.push_back(labels_[i].leg);
    return std::reverse(tour_.begin(), tour_.end());
  }
  int place = step.leg == NONE ? count_of(stop_) - 1 : legs_[step.leg].to, set = sets_.of(todo);
  int state = states_.of(int64_t{set} * count_of(stop_) + place);
  if (state == count_of(rivals_)) {
    rivals_.emplace_back(&memory_);
    bytes_ += 120;
  }
  auto& rivals = rivals_[state];
  if (!survives(rivals, leeway, cost) || !offer_legs(place, todo, leeway, cost)) return;
  int width = count_of(leeway) + 2, total = 0;
  for (int x : leeway) total += x / count_of(leeway);
  if (!rivals.empty()) total = std::max(total, rivals.end()[1 - width]);
  rivals.insert(rivals.end(), {count_of(labels_), total});
  rivals.insert(rivals.end(), leeway.begin(), leeway.end());
  labels_.push_back({step.label, step.leg, set, place, stored(cost), stored(leeway)});
  bytes_ += sizeof(Label) + sizeof(double) * cost.size() + 4 * sizeof(int) * width;
}

// Where one of two labels has no less leeway, strike out the other's costs that are no lower.
// `rivals` has a row for each label: its number, the greatest mean leeway so far, and its leeway.
bool BestFirst::survives(std::pmr::vector<int>& rivals, const Leeway& leeway,
                         vector<double>& cost) {
  int size = count_of(leeway), total = 0;
  for (int x : leeway) total += x / size;
  auto strike = [&](const double* better, double* worse) {
    bool left = false;
    for (size_t v = 0; v < cost.size(); ++v) {
      if (better[v] <= worse[v] + tolerance_) worse[v] = INF;
      left |= worse[v] < INF;
    }
    return left;
  };
  for (int at = count_of(rivals) - size - 2; at >= 0 && rivals[at + 1] >= total; at -= size + 2) {
    const int* other = &rivals[at + 2];
    if (std::equal(leeway.begin(), leeway.end(), other, std::less_equal())) {
      if (!strike(labels_[rivals[at]].cost, cost.data())) return false;
    }
    if (std::equal(leeway.begin(), leeway.end(), other, std::greater_equal()))
      strike(cost.data(), labels_[rivals[at]].cost);
  }
  return true;
}

// Queue the legs that may pay from the label that is about to be added. Tell whether any does.
bool BestFirst::offer_legs(int place, const Stops& todo, Leeway& leeway,
                           const vector<double>& cost) {
  size_t queued = queue_.size();
  int here = stop_[place];
  Outlook ahead = outlook(here < count_ ? Stops(todo).reset(here) : todo);
  for (int i = first_leg_[place]; i < first_leg_[place + 1]; ++i) {
    const Leg& leg = legs_[i];
    if (!may_be_next(leg.stop, todo, ahead.load) || !timing_.allows(leeway, leg)) continue;
    double plain = INF, reduced = INF;
    for (size_t u = 0; u < cost.size(); ++u) {
      plain = std::min(plain, cost[u] + least_[first_least_[i] + u][0]);
      reduced = std::min(reduced, cost[u] + least_[first_least_[i] + u][1]);
    }
    if (by_time_ && leg.arrive) plain = std::max<double>(plain, leeway.time() + leg.arrive);
    size_t landmarks = ahead.landmarks & ~landmark_[leg.stop];
    double estimate = plain + landmark_costs_[landmarks * count_ + leg.stop];
    if (leg.stop != here && leg.stop < needed) estimate = std::max(estimate, reduced + ahead.tree);
    if (estimate < ceiling_ - tolerance_) queue_.push({estimate, count_of(labels_), i});
  }
  return queue_.size() > queued;
}

bool BestFirst::may_be_next(int stop, const Stops& todo, double load) const {
  if (!todo[stop] || (before_[stop] & todo).any()) return stop == needed;
  if (load_[stop] > 0 && load - load_[stop] < load_to_come_[0]) return false;
  if (load_[stop] < 0 && load - load_[stop] > load_to_come_[1]) return false;
  return std::none_of(bars_[stop].begin(), bars_[stop].end(),
                      [&](auto bar) { return !todo[bar[0]] && todo[bar[1]]; });
}

BestFirst::Outlook BestFirst::outlook(const Stops& todo) {
  int set = sets_.of(todo);
  if (set >= count_of(outlooks_)) outlooks_.resize(set + 1, {0, NONE, 0});
  if (outlooks_[set].landmarks == NONE) {
    vector<int> stops;
    int landmarks = 0;
    double load = 0;
    for (int j = 0; j < count_; ++j)
      if (todo[j]) {
        stops.push_back(j);
        landmarks |= landmark_[j];
        load += load_[j];
      }
    outlooks_[set] = {tree.of(stops), landmarks, load};
  }
  return outlooks_[set];
}

}  // namespace

FOR_PYTHON(make_search) { call.keep(new BestFirst(call)); }

// Take so many subgradient steps, or as many as there is time for. Give the best bound met.
FOR_PYTHON(ascend) {
  Deadline deadline(call.value<double>("seconds"));
  double step = call.value<double>("step"), bound = 0;
  auto& self = call.self<BestFirst>();
  for (int left = call.value<int>("steps"); left && !deadline.passed(); --left)
    bound = std::max(bound, self.tree.ascend(self.needed, step));
  call.give("bound", vector{bound});
}

FOR_PYTHON(search) {
  auto& self = call.self<BestFirst>();
  Deadline deadline(call.value<double>("seconds"));
  double most_bytes = call.value<double>("most_bytes");
  call.give("bound", vector{self.search(call.value<double>("ceiling"), deadline, most_bytes)});
  call.give("tour", self.tour());
  call.give("ended", vector<uint8_t>{self.is_solved(), self.is_over(most_bytes)});
}

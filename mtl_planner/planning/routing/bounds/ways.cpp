// Shortest ways on the transition system: by one measure, or every best trade of time for cost.
#include <algorithm>
#include <atomic>
#include <map>

#include "native/call.hpp"

namespace {

constexpr double MOST_BUCKETS = 64;     // that one edge may span
constexpr int MOST_ROWS = 400;          // of a table of distances, in one call
constexpr double WORTH_A_THREAD = 1e6;  // edges to scan

// One way to reach a state. `before` is the arrival that it continues.
struct Arrival {
  int state, before;
  Ticks ticks;
  double cost;
};

struct Graph : Instance {
  vector<int> first, target, duration;  // the edges from s are first[s] up to first[s + 1]
  vector<double> cost;
  vector<int> sealed;  // by state: the stop that it is in, if no way may pass through that stop
  double tolerance;

  explicit Graph(const Call& call)
      : first(call.array<int>("first")),
        target(call.array<int>("target")),
        duration(call.array<int>("duration")),
        cost(call.array<double>("cost")),
        sealed(call.array<int>("sealed")),
        tolerance(call.value<double>("tolerance")) {}

  // Return the arrivals that are cheaper than any sooner one at their state, in order of time.
  // With a `goal`, only those are sought that may lead there more cheaply.
  vector<Arrival> trades(int source, Ticks most_ticks, int goal = NONE) const {
    vector<Arrival> found;
    vector<double> cheapest(sealed.size(), INF);
    std::map<Ticks, vector<Arrival>> offers{{0, {{source, NONE, 0, 0.0}}}};
    while (!offers.empty()) {
      vector<Arrival> due = std::move(offers.begin()->second);
      offers.erase(offers.begin());
      int done = count_of(found);
      for (Arrival& offer : due) {
        if (offer.cost < cheapest[offer.state] - tolerance) cheapest[offer.state] = offer.cost;
        else offer.cost = INF;
      }
      for (const Arrival& offer : due)
        if (offer.cost == cheapest[offer.state]) found.push_back(offer);
      for (; done < count_of(found); ++done) {
        auto [state, before, ticks, paid] = found[done];
        if (sealed[state] != NONE && sealed[state] != sealed[source]) continue;
        if (goal != NONE && paid >= cheapest[goal]) continue;
        for (int e = first[state]; e < first[state + 1]; ++e)
          if (paid + cost[e] < cheapest[target[e]] - tolerance && ticks + duration[e] <= most_ticks)
            offers[ticks + duration[e]].push_back(
                {target[e], done, ticks + duration[e], paid + cost[e]});
      }
    }
    return found;
  }
};

// Dijkstra's algorithm with a ring of buckets for a heap. A state that is taken too early from
// its bucket is simply taken again.
class Spread {
 public:
  Spread(const Graph& graph, const vector<double>& weight) : first_{0} {
    double least = INF, most = 0;
    for (int state = 0; state + 1 < count_of(graph.first); ++state) {
      for (int e = graph.first[state]; e < graph.first[state + 1]; ++e) {
        if (graph.target[e] != state) edges_.emplace_back(graph.target[e], weight[e]);
        if (weight[e] > 0) {
          least = std::min(least, weight[e]);
          most = std::max(most, weight[e]);
        }
      }
      first_.push_back(count_of(edges_));
    }
    per_bucket_ = 1 / std::max(least, most / MOST_BUCKETS);
  }

  const vector<double>& from(const int* sources, const int* end) {
    distance_.assign(first_.size() - 1, INF);
    for (; sources != end; ++sources) reach(*sources, 0);
    for (size_t turn = 0; waiting_; ++turn) {
      auto& bucket = ring_[turn % RING];
      for (size_t i = 0; i < bucket.size(); ++i, --waiting_) {
        auto [state, far] = bucket[i];
        if (far > distance_[state]) continue;
        for (auto edge = edges_.data() + first_[state], last = edges_.data() + first_[state + 1];
             edge != last; ++edge)
          if (far + edge->second < distance_[edge->first]) reach(edge->first, far + edge->second);
      }
      bucket.clear();
    }
    return distance_;
  }

 private:
  static constexpr size_t RING = 2 * MOST_BUCKETS;

  void reach(int state, double far) {
    distance_[state] = far;
    ring_[static_cast<int64_t>(far * per_bucket_) % RING].emplace_back(state, far);
    ++waiting_;
  }

  vector<int> first_;
  vector<double> distance_;
  vector<std::pair<int, double>> edges_, ring_[RING];
  double per_bucket_;
  size_t waiting_ = 0;
};

// Every leg that no other beats in both of its times and in its cost. A leg enters its stop at
// one node, the door, and crosses to another. Crossing counts as dwelling.
struct ExactLegs : Graph {
  struct Leg {
    Ticks arrive, leave;
    double cost;
    int door;
  };

  vector<int> state, first_node, dwell;     // by node; by stop; by stop
  vector<vector<vector<Arrival>>> between;  // [from node][to node]
  Ticks most_ticks;

  explicit ExactLegs(const Call& call)
      : Graph(call),
        state(call.array<int>("state")),
        first_node(call.array<int>("first_node")),
        dwell(call.array<int>("dwell")),
        most_ticks(call.value<Ticks>("most_ticks")) {}

  void measure_next_node() {
    vector<vector<int>> nodes_at(sealed.size());
    for (int node = 0; node < count_of(state); ++node) nodes_at[state[node]].push_back(node);
    auto found = trades(state[between.size()], most_ticks);
    auto& row = between.emplace_back(state.size());
    for (const Arrival& arrival : found)
      for (int node : nodes_at[arrival.state]) row[node].push_back(arrival);
  }

  vector<Leg> legs(int from, int stop, int to) const {
    vector<Leg> all, best;
    for (int door = first_node[stop]; door < first_node[stop + 1]; ++door)
      for (const Arrival& in : between[from][door])
        for (const Arrival& across : between[door][to]) {
          Ticks leave = in.ticks + std::max<Ticks>(across.ticks, dwell[stop]);
          all.push_back({in.ticks, leave, in.cost + across.cost, door});
        }
    std::sort(all.begin(), all.end(), [](const Leg& a, const Leg& b) {
      return std::tie(a.arrive, a.leave, a.cost) < std::tie(b.arrive, b.leave, b.cost);
    });
    for (const Leg& leg : all) {
      auto beats = [&](const Leg& x) {
        return x.leave <= leg.leave && x.cost <= leg.cost + tolerance;
      };
      if (std::none_of(best.begin(), best.end(), beats)) best.push_back(leg);
    }
    return best;
  }
};

}  // namespace

FOR_PYTHON(make_graph) { call.keep(new Graph(call)); }

// The least weight from group to group, from the group `row` on, for as long as there is time.
// Group g has the `states` from first[g] up to first[g + 1].
FOR_PYTHON(distances) {
  Deadline deadline(call.value<double>("seconds"));
  auto weight = call.array<double>("weight");
  auto states = call.array<int>("states"), first = call.array<int>("first");
  int groups = count_of(first) - 1, first_row = call.value<int>("row");
  int end = std::min(groups, first_row + MOST_ROWS);
  vector<double> table(size_t(end - first_row) * groups, INF);
  std::atomic<int> next = first_row;
  auto fill_rows = [&](int) {
    Spread spread(call.self<Graph>(), weight);
    for (int row; (row = next++) < end;) {
      const auto& distance = spread.from(&states[0] + first[row], &states[0] + first[row + 1]);
      double* least = &table[size_t(row - first_row) * groups];
      for (int g = 0; g < groups; ++g)
        for (int i = first[g]; i < first[g + 1]; ++i)
          least[g] = std::min(least[g], distance[states[i]]);
      if (deadline.passed()) break;
    }
  };
  if (1.0 * groups * weight.size() < WORTH_A_THREAD) fill_rows(0);
  else on_two_cores(fill_rows);
  table.resize(size_t(std::min<int>(next, end) - first_row) * groups);
  call.give("table", std::move(table));
}

FOR_PYTHON(make_exact_legs) { call.keep(new ExactLegs(call)); }

FOR_PYTHON(measure_next_node) { call.self<ExactLegs>().measure_next_node(); }

// The legs from a node, as rows of: from, to, door, arrive, leave, cost.
FOR_PYTHON(legs_from) {
  const auto& self = call.self<ExactLegs>();
  int from = call.value<int>("node");
  vector<double> rows;
  for (int stop = 0; stop < count_of(self.dwell); ++stop)
    for (int to = self.first_node[stop]; to < self.first_node[stop + 1]; ++to)
      for (auto [arrive, leave, cost, door] : self.legs(from, stop, to))
        rows.insert(rows.end(), {1. * from, 1. * to, 1. * door, 1. * arrive, 1. * leave, cost});
  call.give("rows", std::move(rows));
}

// The states of the cheapest way from `source` to `goal` within `most_ticks`, or none.
FOR_PYTHON(way) {
  int source = call.value<int>("source"), goal = call.value<int>("goal");
  auto found = call.self<Graph>().trades(source, call.value<Ticks>("most_ticks"), goal);
  int i = count_of(found) - 1;
  while (i != NONE && found[i].state != goal) --i;
  vector<int64_t> states;
  for (; i != NONE; i = found[i].before) states.push_back(found[i].state);
  std::reverse(states.begin(), states.end());
  call.give("states", states);
}

// The states at which a tour may stop, and the shortest ways between them.
//
// A *node* is a state by which a place is entered. A *road* is a way to weigh the edges: the
// best by the objective, the best by its tie-break, or one that keeps out of some letters.
#pragma once

#include <atomic>
#include <cmath>
#include <map>
#include <mutex>
#include <unordered_map>

#include "planning/routing/tours/mission.hpp"

// A road from AVOIDING on keeps clear of what wakes one operator, and WARY of what wakes any.
enum Road { BEST, OTHER, WARY, AVOIDING };
constexpr int START = 0;  // the node

// A stretch of a leg with one letter.
struct Piece {
  int letter;
  int rest;  // the entry of the leg's route at which the robot can wait, or NONE
  Ticks ticks;
  double price;  // of a tick of waiting
};

struct LevelChange {
  double total = 0, lowest = 0;
};

// The way from one node's tick to the tick before the next node.
struct Leg {
  int from, to, road;
  double cost = 0;  // infinite if there is no way
  Ticks ticks = 0;
  vector<Piece> pieces;
  vector<LevelChange> changes;  // by level
};

struct Distance {
  float cost, ticks;  // `cost` is in ticks too if time is minimised
};

class Roads {
 public:
  vector<int> states;          // by node
  vector<vector<int>> places;  // the nodes of each, such that the first few are well spread
  int surveyed = 0;            // how many nodes of each place have their distances
  // By state. `parked` is the state in which a robot stays if it stops there, and
  // `task` is the one that has just been done.
  vector<int> letter, parked, self_loop, task;
  vector<double> idle_price;  // of a tick, from the end of a tour there until the horizon

  Roads(const Call& call, const Mission& mission)
      : letter(call.array<int>("letter")),
        parked(call.array<int>("parked")),
        self_loop(letter.size(), NONE),
        task(call.array<int>("task")),
        idle_price(call.array<double>("idle_price")),
        mission_(mission),
        first_edge_(call.array<int>("first_edge")),
        source_(call.array<int>("source")),
        target_(call.array<int>("target")),
        duration_(call.array<int>("duration")),
        cost_(call.array<double>("cost")),
        cells_(call.array<int>("cells")),
        most_rows_(call.value<int>("most_rows")) {
    index_edges();
    states = {call.value<int>("start")};
    choose_nodes(call);
    rows_.resize(states.size());
  }

  const Distance& operator()(int from, int to) const { return rows_[from].distances[to]; }
  int letter_at(int node) const { return letter[states[node]]; }
  int choice_at(int place) const { return std::min(surveyed, count_of(places[place])); }
  double wait_price(int state) const {
    return self_loop[state] == NONE ? INF : cost_[self_loop[state]];
  }

  // Measure from the first `count` nodes of each place. Tell whether there was time.
  bool survey(int count, const Deadline& deadline) {
    vector<int> nodes{START};
    for (auto& place : places)
      nodes.insert(nodes.end(), place.begin(), place.begin() + std::min(count, count_of(place)));
    std::sort(nodes.begin(), nodes.end());
    nodes.erase(std::unique(nodes.begin(), nodes.end()), nodes.end());
    std::atomic<int> next{0};
    std::atomic<bool> cut_short{false};
    on_two_cores([&](int) {
      for (int i; (i = next++) < count_of(nodes);)
        if (rows_[nodes[i]].distances.empty()) {
          if (deadline.passed()) cut_short = true;
          else rows_[nodes[i]] = measure(nodes[i], BEST);
        }
    });
    if (!cut_short) surveyed = std::max(surveyed, count);
    return !cut_short;
  }

  // Return a leg's edges. From a node to itself, any road but the best makes a round trip.
  vector<int> edges(int from, int to, int road) {
    if (road == BEST) return from == to ? vector<int>{} : trace(rows_[from], from, to);
    std::lock_guard<std::mutex> lock(mutex_);
    if (count_of(side_rows_) > most_rows_ / 2) side_rows_.clear();
    auto [row, is_new] = side_rows_.try_emplace({from, road});
    if (is_new) row->second = measure(from, road);
    return trace(row->second, from, to);
  }

  int source(int edge) const { return source_[edge]; }
  int duration(int edge) const { return duration_[edge]; }

  Leg leg(int from, int to, int road) {
    Leg leg{from, to, road, 0, 0, {}, vector<LevelChange>(mission_.levels.size())};
    vector<int> route = edges(from, to, road);
    if (route.empty() && from != to) leg.cost = INF;
    for (int i = 0; i < count_of(route); ++i) {
      int edge = route[i], state = source_[edge];
      if (!i || leg.pieces.back().letter != letter[state])
        leg.pieces.push_back({letter[state], NONE, 0, INF});
      Piece& piece = leg.pieces.back();
      // The robot waits at the node if it can. On the way it does so only for free, and late.
      double price = wait_price(state);
      if (i ? price == 0 && (piece.rest || piece.price) : price < INF) {
        piece.rest = i;
        piece.price = price;
      }
      piece.ticks += duration_[edge], leg.ticks += duration_[edge], leg.cost += cost_[edge];
      for (size_t k = 0; k < leg.changes.size(); ++k) {
        auto& [total, lowest] = leg.changes[k];
        lowest = std::min(lowest, total += mission_.levels[k].change[edge]);
      }
    }
    return leg;
  }

 private:
  // A weight is first * SPLIT + second, so that one search also breaks the ties.
  static constexpr int64_t SPLIT = 1 << 24, DETOUR = 2000, UNREACHED = INT64_MAX;
  static constexpr uint16_t NO_EDGE = UINT16_MAX;

  struct Row {
    vector<Distance> distances;  // by node
    vector<uint16_t> came_by;    // by state: which of the edges into it
  };
  struct Arc {
    int64_t weight;
    int target;
    uint16_t rank, heading;  // `rank` is its place among the edges into its target
  };

  void index_edges() {
    first_in_.assign(letter.size() + 1, 0);
    for (int target : target_) ++first_in_[target + 1];
    for (size_t s = 0; s < letter.size(); ++s) first_in_[s + 1] += first_in_[s];
    edges_in_.resize(target_.size());
    vector<int> filled(letter.size());
    for (double cost : cost_) dearest_ = std::max(dearest_, cost);
    for (int edge = 0; edge < count_of(target_); ++edge) {
      int from = source_[edge], to = target_[edge], rank = filled[to]++, heading = 0;
      edges_in_[first_in_[to] + rank] = edge;
      if (from == to) self_loop[from] = edge;
      if (!cells_.empty())
        heading =
            4 + 3 * (cells_[2 * to] - cells_[2 * from]) + cells_[2 * to + 1] - cells_[2 * from + 1];
      arcs_.push_back({weigh(edge, mission_.by_time), to, uint16_t(std::min<int>(rank, NO_EDGE)),
                       uint16_t(heading)});
      heaviest_ = std::max({heaviest_, arcs_.back().weight, int64_t{duration_[edge]} * SPLIT});
    }
  }

  int64_t weigh(int edge, bool by_time) const {
    double share = cost_[edge] / dearest_;
    if (by_time) return duration_[edge] * SPLIT + std::llround(share * 500);
    return std::llround(share * 1e5) * SPLIT + duration_[edge];
  }

  int64_t weight_on(int road, int edge) const {
    if (road == OTHER) return weigh(edge, !mission_.by_time);
    int from = letter[source_[edge]], to = letter[target_[edge]], woken = 0;
    if (from == to) return arcs_[edge].weight;
    const Bits &before = mission_.wakes[from], &after = mission_.wakes[to];
    if (road >= AVOIDING) woken = after[road - AVOIDING] && !before[road - AVOIDING];
    for (size_t w = 0; road == WARY && w < after.words.size(); ++w)
      woken |= (after.words[w] & ~before.words[w]) != 0;
    return arcs_[edge].weight + woken * DETOUR * heaviest_;
  }

  // Dijkstra's algorithm, with buckets about one move wide. A task is done only at a leg's end.
  Row measure(int node, int road) const {
    struct Label {
      int64_t weight = UNREACHED;
      int heading = 0;
      bool queued = false;
    };
    int origin = states[node];
    vector<Label> labels(letter.size());
    Row row{{}, vector<uint16_t>(letter.size(), NO_EDGE)};
    int shift = 0;
    for (int64_t top = road == OTHER && !mission_.by_time ? SPLIT : heaviest_; top > 3; top /= 2)
      ++shift;
    std::map<int64_t, vector<int>> buckets;
    auto expand = [&](int state, Label from) {
      for (int edge = first_edge_[state]; edge < first_edge_[state + 1]; ++edge) {
        const Arc& arc = arcs_[edge];
        Label& to = labels[arc.target];
        int64_t weight = from.weight + (road == BEST ? arc.weight : weight_on(road, edge));
        if (weight > to.weight || arc.target == state || arc.rank == NO_EDGE) continue;
        if (weight == to.weight && arc.heading != from.heading) continue;  // straight on wins ties
        if (weight < to.weight && (!to.queued || weight >> shift < to.weight >> shift)) {
          buckets[weight >> shift].push_back(arc.target);
          to.queued = true;
        }
        to.weight = weight, to.heading = arc.heading;
        row.came_by[arc.target] = arc.rank;
      }
    };
    expand(origin, Label{0, NONE, false});
    while (!buckets.empty()) {
      auto bucket = buckets.extract(buckets.begin());
      for (int state : bucket.mapped())
        if (std::exchange(labels[state].queued, false) && task[state] == NONE && state != origin)
          expand(state, labels[state]);
    }
    for (size_t to = 0; road == BEST && to < states.size(); ++to) {
      int64_t weight = states[to] == origin ? 0 : labels[states[to]].weight;
      float first = weight / SPLIT, second = weight % SPLIT;
      if (weight == UNREACHED) row.distances.push_back({FAR, FAR});
      else if (mission_.by_time) row.distances.push_back({first + second * 1e-6f, first});
      else row.distances.push_back({float(first * 1e-5 * dearest_), second});
    }
    return row;
  }

  vector<int> trace(const Row& row, int from, int to) const {
    vector<int> route;
    for (int state = states[to]; row.came_by[state] != NO_EDGE;) {
      route.push_back(edges_in_[first_in_[state] + row.came_by[state]]);
      if ((state = source_[route.back()]) == states[from]) break;
    }
    return {route.rbegin(), route.rend()};
  }

  void choose_nodes(const Call& call) {
    auto in_place = call.array<uint8_t>("in_place"), at_rest = call.array<uint8_t>("at_rest");
    auto hinted = call.array<uint8_t>("hinted");  // the states of an earlier plan come first
    Row from_start = measure(START, BEST);
    // For each letter, its states that can be entered from another letter, and that letter.
    vector<vector<std::pair<int, int>>> doors(mission_.letters);
    doors[letter[states[START]]].emplace_back(states[START], NONE);
    for (int edge : edges_in_) {
      int from = source_[edge], to = target_[edge];
      int outside = at_rest[from] || letter[from] != letter[to] ? letter[from] : NONE;
      if (outside != letter[to] && at_rest[to] && from_start.came_by[to] != NO_EDGE)
        doors[letter[to]].emplace_back(to, outside);
    }
    std::unordered_map<int, int> node_at{{states[START], START}};
    for (size_t first = 0; first < in_place.size(); first += mission_.letters) {
      const uint8_t* inside = &in_place[first];
      vector<int> border;
      for (int own = 0; own < mission_.letters; ++own)
        for (size_t i = 0; inside[own] && i < doors[own].size(); ++i)
          if (auto [state, outside] = doors[own][i]; outside == NONE || !inside[outside])
            if (border.empty() || border.back() != state) border.push_back(state);
      std::stable_partition(border.begin(), border.end(), [&](int state) { return hinted[state]; });
      places.emplace_back();
      for (int state : spread(border, call.value<int>("most_nodes"))) {
        if (node_at.emplace(state, count_of(states)).second) states.push_back(state);
        places.back().push_back(node_at[state]);
      }
    }
  }

  // Return at most `count` of some states, each as far as can be from those before it.
  vector<int> spread(vector<int> pool, int count) const {
    count = std::min(count, count_of(pool));
    vector<double> gap(pool.size(), INF);
    for (int i = 0; i < count && !cells_.empty(); ++i) {
      int next = int(std::max_element(gap.begin() + i, gap.end()) - gap.begin());
      std::swap(pool[i], pool[next]), std::swap(gap[i], gap[next]);
      for (int j = i + 1; j < count_of(pool); ++j) {
        double dx = cells_[2 * pool[j]] - cells_[2 * pool[i]];
        double dy = cells_[2 * pool[j] + 1] - cells_[2 * pool[i] + 1];
        gap[j] = std::min(gap[j], dx * dx + dy * dy);
      }
    }
    pool.resize(count);
    return pool;
  }

  const Mission& mission_;
  vector<int> first_edge_, source_, target_, duration_;
  vector<double> cost_;
  vector<int> cells_, first_in_, edges_in_;
  vector<Arc> arcs_;
  double dearest_ = 1e-300;
  int64_t heaviest_ = 1;
  int most_rows_;
  vector<Row> rows_;  // by node, on the best road
  std::map<std::pair<int, int>, Row> side_rows_;
  std::mutex mutex_;

 public:
  static constexpr float FAR = 1e15f;  // where there is no way; finite, so that sums compare
};

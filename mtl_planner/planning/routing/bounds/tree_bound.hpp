// Held and Karp's spanning-tree bound, for stops that are regions and for one-way costs.
//
// A tour passes each stop K at one node v, between a stop P and another stop N. For any prices,
// a leg from node u of I to node v of J costs at least
//
//     out(u, J) + w(I, J) + in(v, I),   w(I, J) = min over u, v of cost - out(u, J) - in(v, I)
//
// and the legs between the stops of a set S form a tree. So those legs, with the prices of the
// leg that enters S, cost at least
//
//     T(S) = the cheapest tree on S under w  +  the least w(K, end)  +  sum over S of pass(K)
//     pass(K) = min over v, and over P other than N, of in(v, P) + out(v, N)
//
// `pass` is what makes a tour pay for crossing a region. A price is the sum of one for the whole
// stop and one for the node and neighbour. Subgradient steps move both until the tree and the
// passes agree. The bound holds at every step.
#pragma once

#include <algorithm>
#include <array>
#include <numeric>

#include "native/call.hpp"

class TreeBound {
 public:
  // The stops are followed by the start and the end, each with one node.
  explicit TreeBound(const Call& call)
      : cost_(call.array<double>("between")),
        first_(call.array<int>("first_node")),
        size_(count_of(first_) - 1),
        nodes_(first_.back()),
        start_(size_ - 2),
        end_(size_ - 1),
        out_(call.value<int>("two_way") ? IN : OUT),
        links_(size_ * size_),
        passes_(nodes_),
        pass_(size_),
        stop_price_(2 * size_),
        node_price_(2 * nodes_ * size_) {
    double share = call.value<double>("first_prices");
    for (auto* each : {&neighbours_[IN], &neighbours_[OUT]}) each->resize(size_);
    gradient_.resize(size_);
    for (int i = 0; i < size_; ++i)
      for (int j = 0; j < size_; ++j)
        if (i != j) introduce(i, j, share);
    for (int i = 0; i < size_; ++i)
      for (int j = 0; j < size_; ++j)
        if (i != j) relink(i, j);
    for (int k = 0; k < start_; ++k)
      for (int v = first_[k]; v < first_[k + 1]; ++v) repass(k, v);
    measure_gaps();
  }

  double cost(int u, int v) const { return cost_[size_t(u) * nodes_ + v]; }

  // in(v, P), for the node v of the stop k.
  double price_in(int k, int v, int p) { return stop_price(IN, k) + node_price(IN, v, p); }

  // Return T(S). The stops are put in another order.
  double of(vector<int>& stops, bool with_arcs = false) {
    arcs_.clear();
    if (stops.empty()) return 0;
    int last = *std::min_element(stops.begin(), stops.end(),
                                 [&](int a, int b) { return w(a, end_) < w(b, end_); });
    double total = join(last, end_);
    for (int k : stops) total += stop_price(IN, k) + stop_price(OUT, k) + passes_[pass_[k]].price;
    return total + span(stops, with_arcs);
  }

  // Return the bound on a tour of the first so many stops, and then move the prices by `step`.
  double ascend(int needed, double step) {
    vector<int> stops(needed);
    std::iota(stops.begin(), stops.end(), 0);
    double bound = of(stops, true);
    int next = *std::min_element(stops.begin(), stops.end(),
                                 [&](int a, int b) { return w(start_, a) < w(start_, b); });
    bound += join(start_, next);
    if (bound == INF) return bound;
    for (auto [i, j] : arcs_) {
      ask({OUT, i, links_[i * size_ + j].from, j}, -1);
      ask({IN, j, links_[i * size_ + j].to, i}, -1);
    }
    for (int k : stops) {
      ask({IN, k, pass_[k], passes_[pass_[k]].before}, 1);
      ask({OUT, k, pass_[k], passes_[pass_[k]].after}, 1);
    }
    move_prices(step);
    return bound;
  }

 private:
  static constexpr int IN = 0, OUT = 1;
  struct Link {
    double cost = INF;  // w, less the stops' prices
    int from = NONE, to = NONE;
  };
  struct Pass {
    double price = 0;
    int before = NONE, after = NONE;
  };
  using Price = std::array<int, 4>;  // its side, stop, node and neighbour

  // Where costs are the same both ways, one price serves both sides, and settles much sooner.
  double& stop_price(int side, int k) { return stop_price_[(side & out_) * size_ + k]; }
  double& node_price(int side, int v, int other) {
    return node_price_[(size_t(side & out_) * nodes_ + v) * size_ + other];
  }
  bool is_region(int k) const { return first_[k + 1] - first_[k] > 1; }

  double w(int i, int j) {
    return links_[i * size_ + j].cost - stop_price(OUT, i) - stop_price(IN, j);
  }

  double join(int i, int j) {
    arcs_.emplace_back(i, j);
    return w(i, j);
  }

  // Prim's algorithm. The tree holds the stops from `outside` on. This is the search's hottest
  // loop, so it has no branches, and which stop an edge leads to is worked out only on request.
  double span(vector<int>& stops, bool with_arcs) {
    double total = 0;
    near_.assign(stops.size(), INF);
    for (int outside = count_of(stops) - 1; outside > 0; --outside) {
      const double* gaps = &gaps_[stops[outside] * size_];
      double least[2] = {INF, INF};
      for (int i = 0; i < outside; ++i) near_[i] = std::min(near_[i], gaps[stops[i]]);
      for (int i = 0; i < outside; i += 2) {
        least[0] = std::min(least[0], near_[i]);
        least[1] = std::min(least[1], near_[std::min(i + 1, outside - 1)]);
      }
      double gap = std::min(least[0], least[1]);
      int best = std::find(near_.begin(), near_.end(), gap) - near_.begin(), a = stops[best];
      if (with_arcs) {
        int b = *std::find_if(stops.begin() + outside, stops.end() - 1,
                              [&](int b) { return gaps_[a * size_ + b] == gap; });
        w(a, b) < w(b, a) ? join(a, b) : join(b, a);
      }
      total += gap;
      std::swap(stops[best], stops[outside - 1]);
      near_[best] = near_[outside - 1];
    }
    return total;
  }

  void measure_gaps() {
    gaps_.resize(size_ * size_);
    for (int i = 0; i < size_; ++i)
      for (int j = 0; j < i; ++j)
        gaps_[i * size_ + j] = gaps_[j * size_ + i] = std::min(w(i, j), w(j, i));
  }

  // A node's first price is a share of its distance, so that passes begin with near neighbours.
  void introduce(int i, int j, double share) {
    relink(i, j, /*priced=*/false);
    double nearest = links_[i * size_ + j].cost;
    if (nearest == INF) return;
    neighbours_[OUT][i].push_back(j), neighbours_[IN][j].push_back(i);
    for (auto [side, k, other] : {std::tuple(OUT, i, j), std::tuple(IN, j, i)})
      for (int v = first_[k]; v < first_[k + 1] && is_region(k); ++v) {
        double least = INF;
        for (int u = first_[other]; u < first_[other + 1]; ++u)
          least = std::min(least, side == OUT ? cost(v, u) : cost(u, v));
        node_price(side, v, other) = share * (least < INF ? least : nearest);
      }
  }

  void relink(int i, int j, bool priced = true) {
    in_.clear();
    for (int v = first_[j]; v < first_[j + 1]; ++v) in_.push_back(priced * node_price(IN, v, i));
    Link best;
    for (int u = first_[i]; u < first_[i + 1]; ++u) {
      const double* row = &cost_[size_t(u) * nodes_ + first_[j]];
      double out = priced * node_price(OUT, u, j);
      for (int v = 0; v < count_of(in_); ++v)
        if (row[v] - in_[v] - out < best.cost) best = {row[v] - in_[v] - out, u, first_[j] + v};
    }
    links_[i * size_ + j] = best;
  }

  // Find the cheapest pass through the node v, and then through its stop k.
  void repass(int k, int v) {
    pass_[k] = first_[k];
    if (!is_region(k)) return;
    std::pair<double, int> least[2][2];  // [side][the least price, and the next]
    for (int side : {IN, OUT}) {
      auto& two = least[side];
      two[0] = two[1] = {INF, NONE};
      for (int other : neighbours_[side][k])
        if (double price = node_price(side, v, other); price < two[1].first) {
          two[1] = {price, other};
          if (price < two[0].first) std::swap(two[0], two[1]);
        }
    }
    passes_[v] = {INF};
    for (auto [in, before] : least[IN])
      for (auto [out, after] : least[OUT])
        if (before != after && in + out < passes_[v].price) passes_[v] = {in + out, before, after};
    for (int u = first_[k]; u < first_[k + 1]; ++u)
      if (passes_[u].price < passes_[pass_[k]].price) pass_[k] = u;
  }

  void ask(Price price, int sign) {
    price[0] &= out_;
    if (price[1] >= start_) return;
    if (!is_region(price[1])) price[3] = NONE;
    auto& own = gradient_[price[1]];
    auto same = std::find_if(own.begin(), own.end(), [&](auto& x) { return x.first == price; });
    if (same == own.end()) own.emplace_back(price, sign);
    else same->second += sign;
  }

  void move_prices(double step) {
    vector<std::pair<int, int>> stale;  // links
    for (auto& own : gradient_) {
      for (auto [price, slope] : own) {
        auto [side, k, v, other] = price;
        stop_price(side, k) += step * slope;
        if (!slope || !is_region(k)) continue;
        node_price(side, v, other) += step * slope;
        repass(k, v);
        if (side == OUT || out_ == IN) stale.emplace_back(k, other);
        if (side == IN) stale.emplace_back(other, k);
      }
      own.clear();
    }
    std::sort(stale.begin(), stale.end());
    stale.erase(std::unique(stale.begin(), stale.end()), stale.end());
    for (auto [i, j] : stale) relink(i, j);
    measure_gaps();
  }

  vector<double> cost_;  // [from node, to node], and infinite if that cannot be the next
  vector<int> first_;    // the nodes of stop k are first_[k] up to first_[k + 1]
  int size_, nodes_, start_, end_, out_;
  vector<Link> links_;   // [from stop, to stop]
  vector<Pass> passes_;  // by node
  vector<int> pass_;     // by stop: the node with the cheapest pass
  vector<double> stop_price_, node_price_;
  vector<vector<int>> neighbours_[2];               // [side][stop]
  vector<vector<std::pair<Price, int>>> gradient_;  // by stop
  vector<double> gaps_;                             // [stop, stop]: w, in the cheaper direction
  vector<double> in_, near_;
  vector<std::pair<int, int>> arcs_;
};

// Get an oblong robot along a stretch on which it has no room to turn just anywhere.
//
// This is hybrid A* (Dolgov, Thrun, Montemerlo and Diebel, 2008) for a differential drive. A node
// is an exact pose, and of those in one small bin only the first is expanded. From each the robot
// drives a short step, forwards or backwards, or turns a little on the spot. The steps are joined
// into arcs later. It keeps near the lattice's way, the `guide`, which also gives the heuristic.
#pragma once

#include <functional>
#include <queue>
#include <unordered_map>
#include <unordered_set>

#include "planning/smoothing/path.hpp"

class Manoeuvre {
 public:
  struct Node {
    Point at;
    double yaw;
    int gear = 0;  // 1 if it was reached forwards, -1 backwards, and 0 by turning
    int parent = NONE;
    double cost = 0;
  };
  using Goal = std::function<bool(Point at, double yaw)>;

  // `axis` is the yaw of the map's grid, along which most aisles run.
  Manoeuvre(const Floor& floor, vector<Point> guide, Heeded heeded, double axis)
      : floor_(floor),
        guide_(std::move(guide)),
        heeded_(heeded),
        axis_(axis),
        size_(std::clamp(floor.body.reach / 10, 0.005, 0.05)),
        left_(guide_.size()) {
    for (int i = count_of(guide_) - 2; i >= 0; --i)
      left_[i] = left_[i + 1] + distance(guide_[i], guide_[i + 1]);
  }

  // Return the nodes from a pose to a goal, or none. A `yaw` of NaN may be any that fits.
  vector<Node> search(Point start, double yaw, const Goal& is_goal, const Deadline& deadline) {
    for (int fineness : {1, 2}) {
      tube_ = fineness * (3 * floor_.body.reach + 0.3);
      vector<Node> found = search(start, yaw, is_goal, size_ / fineness, 64 * fineness, deadline);
      if (!found.empty()) return found;
    }
    return {};
  }

  // Whether the body fits at some goal within `reach` of the guide's end. If it does not, a search
  // would try every pose in vain.
  bool has_goal(const Goal& is_goal, double reach) const {
    int count = static_cast<int>(2 * reach / size_);
    for (int ring = 0; ring <= count; ++ring)
      for (int x = -ring; x <= ring; ++x)
        for (int y = -ring; y <= ring; y += std::abs(x) == ring ? 1 : 2 * ring)
          for (int k = 0; k < 64; ++k) {
            Point at = guide_.back() + Point{1.0 * x, 1.0 * y} * (size_ / 2);
            double yaw = axis_ + k * PI / 32;
            if (floor_.fits(floor_.body, {at, direction(yaw)}, heeded_) && is_goal(at, yaw))
              return true;
          }
    return false;
  }

  // The first point of the guide that the search did not come near.
  Point stuck_at() const { return guide_[std::min(farthest_ + 2, count_of(guide_) - 1)]; }

 private:
  static constexpr int NODES = 100'000, NODES_A_METRE = 10'000;  // at most, in one search
  static constexpr double GREED = 1.6;                           // the heuristic's weight
  // In metres of driving forwards: a metre in reverse, a radian, and a change between them.
  static constexpr double REVERSE = 2.5, TURN = 0.35, CHANGE = 0.05, CUSP = 0.4;

  // What the guide says of a place: how far is left, which way, and whether it is too far off.
  struct Advice {
    double left, yaw;
    int nearest;
    bool is_near;
  };

  static int64_t bin(Point at, double size) {
    return (std::llround(at.x / size) & 0xffffff) << 24 | (std::llround(at.y / size) & 0xffffff);
  }

  // A robot that may not reverse goes by the part of the guide that runs the way it faces. That
  // guide may lead out of an aisle to where there is room to turn, and then back down it.
  const Advice& advice(Point at, double yaw, double size) {
    int octant = floor_.may_reverse ? 0 : std::llround(yaw / (PI / 4)) & 7;
    auto [entry, is_new] = advice_.try_emplace(bin(at, size) << 3 | octant);
    if (is_new) {
      Point facing = floor_.may_reverse ? Point{} : direction(octant * PI / 4);
      int nearest = 0, last = count_of(guide_) - 1;
      auto remoteness = [&](int i) {
        Point along = guide_[std::min(i + 1, last)] - guide_[std::max(i - 1, 0)];
        return distance(guide_[i], at) + (dot(along, facing) < 0 ? floor_.body.reach : 0);
      };
      for (int i = 1; i <= last; ++i)
        if (remoteness(i) < remoteness(nearest)) nearest = i;
      int ahead = std::min(nearest + 2, last);
      entry->second = {distance(at, guide_[ahead]) + left_[ahead], yaw_of(guide_[ahead] - at),
                       nearest, distance(at, guide_[nearest]) < tube_};
    }
    return entry->second;
  }

  vector<Node> search(Point start, double yaw, const Goal& is_goal, double size, int headings,
                      const Deadline& deadline) {
    double angle = 2 * PI / headings;
    vector<Node> nodes;
    std::unordered_set<int64_t> closed;
    using Entry = std::pair<double, int>;
    std::priority_queue<Entry, vector<Entry>, std::greater<>> open;
    advice_.clear();

    auto key = [&](const Node& node) {
      int64_t heading = std::llround((node.yaw - axis_) / angle) & (headings - 1);
      return bin(node.at, size) << 8 | heading;
    };
    auto push = [&](const Node& node) {
      const Advice& told = advice(node.at, node.yaw, size);
      if (!told.is_near) return false;
      farthest_ = std::max(farthest_, told.nearest);
      double turn = TURN * std::abs(wrapped(told.yaw - node.yaw)) * std::min(told.left, 1.0);
      nodes.push_back(node);
      open.push({node.cost + GREED * (told.left + turn), count_of(nodes) - 1});
      return true;
    };
    auto extend = [&](int parent, Node next, double effort, auto crowding) {
      if (closed.count(key(next))) return;
      double cost = crowding();
      int changed = std::abs(next.gear - nodes[parent].gear);
      next.parent = parent;
      next.cost = nodes[parent].cost + effort + std::min(cost / 2, 4 * effort) +
                  (changed == 2 ? CUSP : changed * CHANGE);
      if (cost < BLOCKED) push(next);
    };

    if (!std::isnan(yaw)) push({start, yaw});
    for (int k = 0; k < headings && std::isnan(yaw); ++k)
      if (floor_.fits(floor_.body, {start, direction(axis_ + k * angle)}, heeded_))
        push({start, axis_ + k * angle});

    if (!std::isnan(yaw))
      for (int gear : {1, -1})
        for (int side : {1, -1}) {
          int parent = 0;
          for (Node node : pulling_away({start, yaw}, gear, side * angle, 2 * size)) {
            node.parent = parent, parent = count_of(nodes);
            if (!push(node)) break;
          }
        }

    while (!open.empty() && count_of(nodes) < NODES + NODES_A_METRE * left_[0]) {
      int index = open.top().second;
      Node node = nodes[index];
      open.pop();
      // The first node's yaw is between two headings, and must not stand for either.
      if (index && !closed.insert(key(node)).second) continue;
      if (closed.size() % 1024 == 1023 && deadline.passed()) break;
      if (is_goal(node.at, node.yaw)) return way_to(nodes, index);
      Point ahead = direction(node.yaw);
      for (int gear : {1, -1}) {
        Point to = node.at + ahead * (2 * size * gear);
        extend(index, {to, node.yaw, gear}, 2 * size * (gear > 0 ? 1 : REVERSE),
               [&] { return floor_.straight(floor_.body, node.at, to, gear < 0, heeded_); });
      }
      for (int side : {1, -1}) {
        double heading = std::round((node.yaw - axis_) / angle + 0.501 * side);
        double turn = axis_ + heading * angle - node.yaw;
        extend(index, {node.at, node.yaw + turn}, TURN * std::abs(turn),
               [&] { return floor_.arc({node.at, ahead}, 0, turn, heeded_); });
      }
    }
    return {};
  }

  // Along a wall there may be no room for the least turn of the search. Then the robot turns as far
  // as its tail allows, drives a step, and has gained room to turn further.
  vector<Node> pulling_away(Node node, int gear, double angle, double step) const {
    vector<Node> nodes;
    for (int i = 0; i < 40; ++i) {
      double turn = angle;
      while (std::abs(turn) > 1e-3 &&
             floor_.arc({node.at, direction(node.yaw)}, 0, turn, heeded_) >= BLOCKED)
        turn *= 0.7;
      if (turn == angle) break;
      Node next{node.at, node.yaw + (std::abs(turn) > 1e-3 ? turn : 0), gear};
      next.at = node.at + direction(next.yaw) * (gear * step);
      if (floor_.straight(floor_.body, node.at, next.at, gear < 0, heeded_) >= BLOCKED) break;
      next.cost = node.cost + step * (gear > 0 ? 1 : REVERSE);
      nodes.push_back(node = next);
    }
    return nodes;
  }

  static vector<Node> way_to(const vector<Node>& nodes, int index) {
    vector<Node> way;
    for (; index != NONE; index = nodes[index].parent) way.push_back(nodes[index]);
    return {way.rbegin(), way.rend()};
  }

  const Floor& floor_;
  vector<Point> guide_;
  Heeded heeded_;
  double axis_;
  double size_;          // of a bin
  vector<double> left_;  // of the guide, from each of its points
  std::unordered_map<int64_t, Advice> advice_;
  double tube_ = 0;  // how far from the guide the robot may go
  int farthest_ = 0;
};

// A first polygon through the pins. It is clear of all obstacles if it turns on the spot.
#pragma once

#include <map>
#include <optional>

#include "planning/smoothing/any_angle.hpp"
#include "planning/smoothing/manoeuvre.hpp"

class Draft {
 public:
  Draft(const Call& call, const Floor& floor, vector<Pin>& pins, const Deadline& deadline)
      : floor_(floor),
        pins_(pins),
        deadline_(deadline),
        any_angle_(call, floor),
        axis_(call.value<double>("axis")),
        cell_size_(call.value<double>("cell_size")),
        yaw_(call.value<double>("yaw")) {
    polygon.push_back({pins[0].home, pins[0].heeded, false, 0});
  }

  // Go on to the next pin. `states` are the lattice's way, from the last pin's state to its own.
  bool add_leg(const vector<int>& states, Heeded heeded) {
    int from = polygon.back().pin;
    polygon.back().heeded = heeded_ = heeded;
    if (!std::isnan(pins_[from].facing)) yaw_ = pins_[from].facing;
    Pin& pin = pins_[from + 1];
    vector<Point> guide = guide_along(states);
    guide.back() = pin.home;
    // A robot that cannot back out of an aisle must come to a pin in it the way that the route
    // does.
    arrival_ = {};
    if (!floor_.may_reverse && states.size() > 1)
      arrival_ = any_angle_.points[states.back()] - any_angle_.points[states.end()[-2]];
    for (int i = 0, last = count_of(guide) - 1; i < last;) {
      guide[i] = polygon.back().at;
      int j = i;
      while (j < last && is_open(guide[j], guide[j + 1])) ++j;
      if (j > i) {
        for (Point point : shortened({&guide[i], &guide[j] + 1}, floor_.disc)) add(point, false);
      } else {
        for (++j; j < last && !is_open(guide[j], guide[j + 1]);) ++j;
        if (!manoeuvre({&guide[i], &guide[j] + 1}, j == last ? &pin : nullptr)) return false;
      }
      i = j;
    }
    if (polygon.back().pin != NONE) polygon.push_back({polygon.back().at, heeded});
    polygon.back().pin = from + 1;
    return true;
  }

  // Make a later pin end a lap just where the last one so far begins it.
  void begin_lap(Pin& end) {
    Pin& pin = pins_[polygon.back().pin];
    pin.home = end.home = polygon.back().at;
    if (std::isnan(pin.facing) && !is_open(pin.home, pin.home)) pin.facing = yaw_;
    end.facing = pin.facing;
    lap_end_ = &end;
  }

  Polygon polygon;
  std::optional<Point> stuck_at;

 private:
  // Whether the robot could turn anywhere along a move.
  bool is_open(Point a, Point b) const {
    return floor_.body.is_disc() || floor_.straight(floor_.disc, a, b, false, heeded_) == 0;
  }

  void add(Point point, bool reverse) {
    Vertex& last = polygon.back();
    if (distance(last.at, point) < 1e-9) return;
    yaw_ = yaw_of((point - last.at) * (reverse ? -1 : 1));
    if (last.pin == NONE) {
      const Vertex& before = polygon.end()[-2];
      if (before.reverse == reverse &&
          distance(unit(last.at - before.at), unit(point - last.at)) < 1e-9) {
        last.at = point;
        return;
      }
    }
    last.reverse = reverse;
    polygon.push_back({point, heeded_});
  }

  // Return the points that are left if each goes straight to the farthest that costs no more.
  vector<Point> shortened(const vector<Point>& points, const Body& body) const {
    auto cost = [&](int a, int b) {
      return floor_.straight(body, points[a], points[b], false, heeded_);
    };
    vector<double> so_far{0};
    for (int i = 1; i < count_of(points); ++i) so_far.push_back(so_far.back() + cost(i - 1, i));
    auto is_as_good = [&](int a, int b) {
      return cost(a, b) <= std::min(so_far[b] - so_far[a] + 1e-9, BLOCKED / 2);
    };
    vector<Point> kept{points[0]};
    for (int i = 0, last = count_of(points) - 1; i < last;) {
      int good = i + 1, bad = last + 1;
      for (int tried = last; good + 1 < bad; tried = (good + bad) / 2)
        (is_as_good(i, tried) ? good : bad) = tried;
      kept.push_back(points[i = good]);
    }
    return kept;
  }

  vector<Point> points_at(const vector<int>& states) const {
    vector<Point> points;
    for (int state : states) points.push_back(any_angle_.points[state]);
    return points;
  }

  double straightened_length(const vector<int>& states) const {
    vector<Point> points = shortened(points_at(states), floor_.body);
    double total = 0;
    for (int i = 1; i < count_of(points); ++i) total += distance(points[i - 1], points[i]);
    return total;
  }

  // The lattice's way, or one round the other side of some obstacles. A patrol repeats its legs.
  vector<Point> guide_along(const vector<int>& states) {
    auto [entry, is_new] = guides_.try_emplace({states, heeded_}, states);
    if (is_new && !deadline_.passed()) {
      double own = straightened_length(states);
      vector<int> other = any_angle_.route(states[0], states.back(), heeded_, 0.998 * own);
      if (!other.empty() && straightened_length(other) < own) entry->second = other;
    }
    vector<Point> guide = points_at(entry->second);
    if (!(guide[0] == polygon.back().at) || guide.size() == 1)
      guide.insert(guide.begin(), polygon.back().at);
    return guide;
  }

  // Follow a guide to open floor at its end, or else to a pin.
  bool manoeuvre(const vector<Point>& guide, Pin* pin) {
    Point end = guide.back();
    auto can_turn = [&](Point at, double from, double to) {
      return SpotTurn(floor_, at, from, to, heeded_).cost < BLOCKED;
    };
    bool reverses_to_end = false;
    double reach = (pin && !pin->slides && pin != lap_end_ ? 0.6 : 2) * cell_size_;
    auto is_goal = [&](Point at, double yaw) {
      // Each pin needs a vertex of its own.
      if (distance(at, end) > reach || (pin && distance(at, guide[0]) < cell_size_ / 50))
        return false;
      if (!pin) return is_open(at, end);
      if (dot(direction(yaw), arrival_) < 0) return false;
      if (pin != lap_end_)
        return pin->allows(floor_, {at, direction(yaw)}) && can_turn(at, yaw, pin->facing);
      reverses_to_end = dot(end - at, direction(yaw)) < 0;
      double aim = yaw_of((end - at) * (reverses_to_end ? -1 : 1));
      return !(at == end) && can_turn(at, yaw, aim) && can_turn(end, aim, pin->facing) &&
             floor_.straight(floor_.body, at, end, reverses_to_end, heeded_) < BLOCKED;
    };
    Manoeuvre search(floor_, guide, heeded_, axis_);
    if (pin && pin != lap_end_ && !search.has_goal(is_goal, reach)) {
      pin->facing = NAN;  // it may be only the heading that has no room
      if (!search.has_goal(is_goal, reach)) {
        stuck_at = end;
        return false;
      }
    }
    vector<Manoeuvre::Node> nodes = search.search(guide[0], yaw_, is_goal, deadline_);
    if (nodes.empty()) {
      stuck_at = search.stuck_at();
      return false;
    }
    for (const Manoeuvre::Node& node : nodes) add(node.at, node.gear < 0);
    if (!pin || pin == lap_end_) add(end, reverses_to_end);
    return true;
  }

  const Floor& floor_;
  vector<Pin>& pins_;
  const Deadline& deadline_;
  AnyAngleSearch any_angle_;
  std::map<std::pair<vector<int>, Heeded>, vector<int>> guides_;
  double axis_, cell_size_;
  double yaw_;     // at the polygon's end
  Point arrival_;  // the direction in which the robot must reach the next pin, or 0 for any
  Heeded heeded_ = nullptr;
  const Pin* lap_end_ = nullptr;
};

// What it costs to make a move: nothing on open floor, more near a border, and BLOCKED across one.
#pragma once

#include "planning/smoothing/body.hpp"

constexpr double BLOCKED = 1e4;
constexpr double CROWDING = 20;     // metres of detour that are worth one of room, for each driven
constexpr double SQUEEZING = 2000;  // the same: no shortcut is worth the least room

// An obstacle or a region. See `Area` in areas.py.
struct Area {
  double room, least_room;  // that is preferred, and that the lattice's route was promised
  bool whole_body, is_visited;
  double one_way;  // NaN, or the yaw that a move must run against for the area to matter
};

// For each area, whether its border may not be crossed.
using Heeded = const uint8_t*;

class Floor {
 public:
  explicit Floor(const Call& call)
      : body(points_of(call, "corners"), call.value<double>("padding")),
        disc(body.enclosing_disc()),
        may_reverse(call.value<int>("may_reverse")),
        index_(borders_of(call, "borders"), bounds_of(call)),
        skin_(call.value<double>("skin")),
        least_gap_(call.value<double>("least_gap")) {
    vector<double> rooms = call.array<double>("rooms"), one_ways = call.array<double>("one_ways");
    vector<uint8_t> whole_body = call.array<uint8_t>("whole_body");
    vector<uint8_t> visited = call.array<uint8_t>("visited");
    vector<double> least_rooms = call.array<double>("least_rooms");
    for (size_t i = 0; i < rooms.size(); ++i) {
      areas_.push_back(
          {rooms[i], least_rooms[i], whole_body[i] != 0, visited[i] != 0, one_ways[i]});
      most_room_ = std::max(most_room_, rooms[i]);
      if (!std::isnan(one_ways[i]))
        one_ways_.push_back({static_cast<int>(i), direction(one_ways[i])});
    }
    for (OneWay& each : one_ways_)
      for (const Border& border : index_.all())
        if (border.area == each.area) {
          each.borders.push_back(border);
          each.box = each.box.with(border.box().low).with(border.box().high);
        }
  }

  int area_count() const { return count_of(areas_); }

  bool fits(const Body& shape, const Pose& pose, Heeded heeded) const {
    bool fits = true;
    index_.near(around(shape, pose.at, pose.at), [&](const Border& border) {
      bool matters = heeded[border.area] && areas_[border.area].whole_body;
      fits = fits && !(matters && shape.overlaps(pose, border));
    });
    return fits;
  }

  // Whether no heeded border can matter to a robot within `reach` of a point.
  bool is_far(Point point, double reach, Heeded heeded) const {
    bool is_far = true;
    index_.near(around(body, point, point).grown(reach),
                [&](const Border& border) { is_far = is_far && !heeded[border.area]; });
    return is_far;
  }

  // A robot that starts too near an obstacle may stay about as near, until it has pulled away.
  void start_at(Point start, double yaw) {
    Pose pose{start, direction(yaw)};
    double gap = std::isnan(yaw) && !body.is_disc() ? 0 : INF;
    index_.near(around(body, start, start), [&](const Border& border) {
      if (!border.area && gap) gap = std::min(gap, body.gap(pose, pose, border, INF));
    });
    start_ = start, first_gap_ = std::clamp(0.6 * gap, 0.0, least_gap_);
    pulling_away_ = (gap < 2 * areas_[0].least_room ? 5 : 2) * disc.padding;
  }

  double straight(const Body& shape, Point a, Point b, bool reverse, Heeded heeded) const {
    if (reverse && !may_reverse) return BLOCKED;
    Point move = b - a, ahead = unit(move) * (reverse ? -1 : 1);
    int count = std::max(1, static_cast<int>(std::ceil(length(move) / LONGEST_STEP)));
    double cost = is_in_one_way(a, unit(move)) ? BLOCKED : 0;
    for (int i = 0; i < count; ++i) {
      Pose from{a + move * (1.0 * i / count), ahead}, to{a + move * ((i + 1.0) / count), ahead};
      cost += step(shape, from, to, unit(move), heeded, 0, length(move) / count);
    }
    return cost;
  }

  // Drive an arc of a signed `distance`, which may be 0, and turn by `turn` on the way.
  double arc(Pose from, double distance, double turn, Heeded heeded) const {
    if (!turn || (body.is_disc() && !distance)) return 0;
    int count = static_cast<int>(std::ceil(std::abs(turn) / (body.is_disc() ? 0.3 : 0.1)));
    double angle = turn / count, chord = 2 * distance / turn * std::sin(angle / 2), cost = 0;
    double sweep = std::abs(chord) + body.reach * std::abs(angle);
    double error = skin_ + sweep * std::abs(angle) / 8;  // the bulge of an arc over its chord
    Point half = direction(angle / 2);
    for (int i = 0; i < count; ++i) {
      Point middle = Pose{{}, from.ahead}.to_outer(half);
      Pose to{from.at + middle * chord, Pose{{}, middle}.to_outer(half)};
      cost += step(body, from, to, {}, heeded, error, sweep);
      for (Point end : {from.ahead, to.ahead})
        if (distance && !one_ways_.empty())
          cost += against_one_ways(from.at, to.at, end * (distance > 0 ? 1 : -1), error, sweep);
      from = to;
    }
    return cost;
  }

  // The distances from a point to the nearest heeded borders, up to `enough`.
  struct Depths {
    double any;      // negative if a border lies between the point and `home`
    double visited;  // of the areas that the robot is in
  };

  Depths depths(Point home, Point point, Heeded heeded, double enough) const {
    Depths least{enough, enough};
    index_.near(Box::around(home, point).grown(enough), [&](const Border& border) {
      if (!heeded[border.area]) return;
      bool crosses = !(home == point) && border.gap(home, point) <= 0 && border.gap(home, home) > 0;
      double gap = crosses ? -1.0 : border.gap(point, point);
      least.any = std::min(least.any, gap);
      if (areas_[border.area].is_visited) least.visited = std::min(least.visited, gap);
    });
    return least;
  }

  const Body body, disc;
  const bool may_reverse;

 private:
  static constexpr double LONGEST_STEP = 0.5;  // m, over which the least room counts
  static constexpr double OPPOSED = -0.005;    // a cosine, within RIGHT_ANGLE_SLACK of one_way.py
  static constexpr double TOUCH = 1e-6;        // m from a border at which a centre is across it

  struct OneWay {
    int area;
    Point direction;
    vector<Border> borders = {};
    Box box = {};
  };

  Box around(const Body& shape, Point a, Point b) const {
    return Box::around(a, b).grown(shape.reach + shape.padding + most_room_ + 0.01);
  }

  // What it costs to drive so many `metres` with some room to `spare`, but a `lack` of what is
  // preferred.
  static double price(double spare, double lack, double metres) {
    return (spare < -1e-9 ? BLOCKED * (1 - spare) : 0) + CROWDING * metres * std::max(0.0, lack);
  }

  // `travel` is the direction of the move, unless one-way areas are seen to by the caller.
  double step(const Body& shape, const Pose& from, const Pose& to, Point travel, Heeded heeded,
              double error, double metres) const {
    bool sets_off = distance(from.at, start_) < pulling_away_;
    double cost = 0;
    index_.near(around(shape, from.at, to.at), [&](const Border& border) {
      const Area& area = areas_[border.area];
      if (!heeded[border.area]) return;
      if (!std::isnan(area.one_way) && dot(travel, direction(area.one_way)) > OPPOSED) return;
      double room = area.room;
      double gap = area.whole_body && (shape.reach || shape.padding)
                       ? shape.gap(from, to, border, room + error)
                       : border.gap(from.at, to.at) - TOUCH;
      double lack = sets_off ? 0 : std::max(0.0, area.least_room - gap);
      double spare = gap - error - (border.area ? 0 : sets_off ? first_gap_ : least_gap_);
      cost = std::max(cost, price(spare, room - gap + error, metres) + SQUEEZING * metres * lack);
    });
    return cost;
  }

  double against_one_ways(Point a, Point b, Point travel, double error, double metres) const {
    double cost = is_in_one_way(a, travel) ? BLOCKED : 0;
    index_.near(Box::around(a, b).grown(most_room_ + error), [&](const Border& border) {
      const Area& area = areas_[border.area];
      double gap = border.gap(a, b);
      if (!std::isnan(area.one_way) && dot(travel, direction(area.one_way)) <= OPPOSED)
        cost = std::max(cost, price(gap - TOUCH - error, area.room - gap, metres));
    });
    return cost;
  }

  // Whether a move from a point runs against a one-way area that the point is in.
  bool is_in_one_way(Point point, Point travel) const {
    for (const OneWay& each : one_ways_) {
      if (dot(travel, each.direction) > OPPOSED || !each.box.overlaps({point, point})) continue;
      bool inside = false;
      for (const Border& border : each.borders)
        inside ^= border.radius ? distance(point, border.a) < border.radius
                                : crosses_ray(point, border.a, border.b);
      if (inside) return true;
    }
    return false;
  }

  BorderIndex index_;
  vector<Area> areas_;  // the first is the obstacles
  vector<OneWay> one_ways_;
  double skin_, least_gap_, first_gap_ = 0;  // to obstacles, and the same near the start
  double most_room_ = 0, pulling_away_ = 0;
  Point start_;
};

// Pull a polygon taut and round its corners, by local search.
//
// A corner that bends by b is cut by an arc of radius r, which leaves each side at the distance
// r tan(b / 2). Its natural size is that which the robot can drive at full speed. Two corners
// share the side between them if it is too short for both. A corner with no arc is a turn on the
// spot. What is minimised is
//
//     length + HASTE * speed * (seconds lost to corners and to reversing) + the Floor's costs.
//
// Each step edits a few vertices, and is kept if that sum falls.
#pragma once

#include "planning/smoothing/path.hpp"

// A vertex, with all that follows from it and its neighbours.
struct Corner : Vertex {
  Point move;                  // along the side that leaves it
  double side = 0, yaw = NAN;  // that side's length, and the body's yaw on it
  double yaw_in = NAN, bend = 0;
  bool is_cusp = false;         // the robot changes between forwards and backwards
  double natural = 0, cut = 0;  // along each side, as wished and as granted
  Point entry, exit;            // the ends of its arc
  double travel = 0;            // the cost of the corner and its side on an empty floor
  double crowding = NAN, side_crowding = NAN;  // the Floor's costs, or NaN until they are known
  Point side_end;

  explicit Corner(const Vertex& vertex) : Vertex(vertex) {}

  double arc_length() const { return cut ? cut * bend / std::tan(bend / 2) : 0; }
  double cost() const { return travel + crowding + side_crowding; }
};

class Shaper {
 public:
  // The robot sets off at `yaw`, which may be NaN, and at `speed`.
  Shaper(const Floor& floor, const vector<Pin>& pins, const Limits& limits, double yaw,
         double speed)
      : floor_(floor), pins_(pins), limits_(limits), yaw_(yaw), speed_(speed) {}

  // The first round is the one that matters, so it is finished whatever the deadline.
  vector<Corner> shape(const Polygon& polygon, const Deadline& deadline) {
    path_ = vector<Corner>(polygon.begin(), polygon.end());
    lay_out(path_, true, true);
    price(path_, INF);
    if (size() == 1) return path_;
    for (int i = 1; i < size(); ++i) {
      while (i < size() - 1 && remove(i)) continue;
      resize(i);
    }
    for (int round = 0; round < MOST_ROUNDS; ++round) {
      gain_ = 0;
      for (int i = 0; i < size() && !deadline.passed(); ++i) improve(i, round);
      if (gain_ < WORTHWHILE) break;
    }
    return path_;
  }

 private:
  static constexpr int MOST_ROUNDS = 8;
  static constexpr int REACH = 3;              // vertices to each side that an edit can affect
  static constexpr double HASTE = 0.6;         // metres of detour that a metre's time is worth
  static constexpr double WORTHWHILE = 0.01;   // m, that a round must gain for another to follow
  static constexpr double LEAST_GAIN = 2e-4;   // m
  static constexpr double LEAST_STEP = 0.004;  // m
  static constexpr double SHARPEST = 2.8;      // rad, of a corner that is rounded
  static constexpr double SIZES[] = {1, 0.6, 0.3, 0.1};

  int size() const { return count_of(path_); }
  bool can_move(int i) const { return path_[i].pin == NONE || pins_[path_[i].pin].slides; }
  bool stops_at(const Vertex& vertex) const {
    return vertex.pin != NONE && pins_[vertex.pin].stops;
  }

  void improve(int i, int round) {
    if (i == 0) return set_off_straight();
    while (i < size() - 1 && (remove(i) || merge(i))) continue;
    if (path_[i].reverse && i < size() - 1) {
      Vertex forwards = path_[i];
      forwards.reverse = false;
      edit(i, 1, {forwards});
    }
    if (can_move(i)) slide(i, round);
    if (i < size() - 1) resize(i), split(i);
  }

  bool remove(int i) {
    if (path_[i].pin != NONE) return false;
    // The neighbours' arcs may have been held back, or be in the way of the new side.
    Vertex before = path_[i - 1], after = path_[i + 1];
    if (edit(i, 1, {})) return true;
    before.rounding = after.rounding = 1;
    return edit(i - 1, 3, {before, after});
  }

  // Put one vertex in place of two: where their outer sides meet, or else between them.
  bool merge(int i) {
    if (i + 2 >= size() || (path_[i].pin != NONE && path_[i + 1].pin != NONE)) return false;
    const Corner &a = path_[i], &b = path_[i + 1];
    if (!can_move(i) || !can_move(i + 1)) return false;
    Point in = a.at - path_[i - 1].at, out = path_[i + 2].at - b.at;
    double along = cross(b.at - a.at, out) / cross(in, out);
    Vertex joined = b;
    joined.pin = std::max(a.pin, b.pin);
    for (Point at : {a.at + in * along, (a.at + b.at) * 0.5})
      for (double rounding : {1.0, 0.4}) {
        joined.at = at, joined.rounding = rounding;
        if (distance(at, a.at) < 3 * a.side && edit(i, 2, {joined})) return true;
      }
    return false;
  }

  // Put two vertices in place of one, which may have been held by two obstacles.
  void split(int i) {
    if (stops_at(path_[i]) || !can_move(i) || std::abs(path_[i].bend) < 0.1) return;
    Vertex a = path_[i], b = path_[i];
    Point at = a.at, in = at - path_[i - 1].at, out = path_[i + 1].at - at;
    a.heeded = path_[i - 1].heeded, a.reverse = path_[i - 1].reverse, a.pin = NONE;
    a.rounding = b.rounding = 1;
    double most = std::min(length(in), length(out));
    for (double cut = 0.8 * most; cut > path_[i].natural && cut > 0.1; cut /= 2) {
      a.at = at - unit(in) * cut, b.at = at + unit(out) * cut;
      // The halves of an about-turn would coincide, and with no side between them turn for free.
      if (distance(a.at, b.at) < LEAST_STEP || edit(i, 1, {a, b})) return;
    }
  }

  // Set off on an arc, in place of turning on the spot.
  void set_off_straight() {
    if (std::isnan(yaw_) || !path_[0].bend || path_[0].reverse) return;
    Vertex ahead = path_[0];
    ahead.pin = NONE, ahead.rounding = 1;
    for (double seconds : {0.8, 0.4, 0.2, 1.6}) {
      ahead.at = path_[0].at + direction(yaw_) * (seconds * limits_.speed);
      if (edit(1, 0, {ahead})) return;
    }
  }

  // Try other sizes of arc. A larger one cuts deeper, so its vertex may have to move outwards.
  void resize(int i) {
    if (i >= size() - 1 || stops_at(path_[i]) || !path_[i].bend) return;
    const Corner was = path_[i];
    Point outwards = unit(unit(was.at - path_[i - 1].at) - unit(path_[i + 1].at - was.at));
    double bulge = std::tan(std::abs(was.bend) / 4);  // of an arc, for each metre of its cut
    Vertex tried = was;
    for (double rounding : SIZES) {
      if (rounding == was.rounding && was.crowding + was.side_crowding == 0) return;
      double cut = std::min({rounding * natural_cut(was.bend), was.side, path_[i - 1].side});
      for (double share : {0.0, 0.5, 1.05}) {
        if (share && (!can_move(i) || cut <= was.cut)) break;
        tried.rounding = rounding;
        tried.at = was.at + outwards * (share * bulge * (cut - was.cut));
        if (edit(i, 1, {tried})) return;
      }
    }
    tried.at = was.at, tried.rounding = 0;
    edit(i, 1, {tried});
  }

  // A pattern search. Moving along one of its sides leaves that side as clear as it was.
  void slide(int i, int round) {
    bool is_last = i == size() - 1;
    double longest = std::min(path_[i - 1].side, is_last ? INF : path_[i].side);
    double step = round ? 0.06 : std::clamp(longest / 4, 0.12, 2.0);
    for (int first = 0, moves = 0; step > LEAST_STEP && moves < 200;) {
      Point in = unit(path_[i].at - path_[i - 1].at);
      Point out = is_last ? left_of(in) : unit(path_[i + 1].at - path_[i].at);
      Point across = length(in + out) > 0.1 ? left_of(unit(in + out)) : left_of(in);
      directions_ = {in * -1, out, across, across * -1, in, out * -1};
      // A pin may have to follow a border, which can run any way.
      for (int k = 0; k < 16 && path_[i].pin != NONE; ++k)
        directions_.push_back(Pose{{}, in}.to_outer(direction((k + 0.5) * PI / 8)));
      int tried = 0, count = count_of(directions_);
      for (Vertex moved = path_[i]; tried < count; ++tried) {
        moved.at = path_[i].at + directions_[(first + tried) % count] * step;
        if (edit(i, 1, {moved})) break;
      }
      if (tried == count) step /= 2;
      else first += tried, ++moves, step *= tried ? 1 : 1.5;
    }
  }

  // Put some vertices in place of `count` from `first` on, if that lowers the cost.
  bool edit(int first, int count, std::initializer_list<Vertex> vertices) {
    int low = std::max(0, first - REACH), high = std::min(size(), first + count + REACH);
    double before = 0;
    for (int i = low; i < high; ++i) before += path_[i].cost();
    trial_.assign(path_.begin() + low, path_.begin() + first);
    for (const Vertex& vertex : vertices) trial_.emplace_back(vertex);
    trial_.insert(trial_.end(), path_.begin() + first + count, path_.begin() + high);
    lay_out(trial_, low == 0, high == size());
    // What is blocked must be cleared, or it would be traded for a shortcut through a wall.
    double most = before < BLOCKED ? before - LEAST_GAIN : std::floor(before / BLOCKED) * BLOCKED;
    double after = price(trial_, most);
    if (!(after < most)) return false;
    gain_ += before - after;
    if (int more = count_of(trial_) - (high - low); more < 0)
      path_.erase(path_.begin() + low, path_.begin() + low - more);
    else path_.insert(path_.begin() + low, more, trial_[0]);
    std::copy(trial_.begin(), trial_.end(), path_.begin() + low);
    return true;
  }

  double natural_cut(double bend) const {
    double radius = limits_.speed * limits_.seconds_to_turn(bend) / std::abs(bend);
    return radius * std::tan(std::min(std::abs(bend), SHARPEST) / 2);
  }

  // Work out the geometry of a stretch. Unless it is at an end of the path, its own ends stay.
  void lay_out(vector<Corner>& part, bool begins, bool ends) const {
    int last = count_of(part) - 1;
    for (int i = 0; i < last; ++i) {
      Corner& corner = part[i];
      Point move = part[i + 1].at - corner.at;
      if (move == corner.move) continue;
      corner.move = move, corner.side = length(move), corner.crowding = NAN;
      corner.yaw = corner.side > 1e-9 ? yaw_of(move * (corner.reverse ? -1 : 1)) : NAN;
    }
    for (int i = begins ? 0 : 1; i <= last - !ends; ++i) {
      Corner& corner = part[i];
      double yaw_in = i ? part[i - 1].yaw : yaw_;
      bool is_same = yaw_in == corner.yaw_in || std::isnan(yaw_in) + std::isnan(corner.yaw_in) == 2;
      if (is_same && !std::isnan(corner.crowding)) continue;
      corner.crowding = NAN, corner.yaw_in = yaw_in;
      double bend = wrapped(corner.yaw - yaw_in);
      corner.bend = std::abs(bend) > 1e-7 ? bend : 0;
      corner.is_cusp = i && corner.reverse != part[i - 1].reverse;
      bool rounds =
          corner.bend && std::abs(bend) < SHARPEST && !stops_at(corner) && !corner.is_cusp;
      corner.natural = rounds ? corner.rounding * natural_cut(bend) : 0;
    }
    for (int i = begins ? 0 : 1; i <= last - !ends; ++i) {
      Corner& corner = part[i];
      double cut = corner.natural;
      if (cut)
        cut *= std::min({1.0, part[i - 1].side / (corner.natural + part[i - 1].natural),
                         corner.side / (corner.natural + part[i + 1].natural)});
      if (cut == corner.cut && !std::isnan(corner.crowding)) continue;
      corner.cut = cut, corner.crowding = NAN, corner.entry = corner.exit = corner.at;
      if (cut) corner.entry = corner.at + (part[i - 1].at - corner.at) * (cut / part[i - 1].side);
      if (cut) corner.exit = corner.at + (part[i + 1].at - corner.at) * (cut / corner.side);
    }
    for (int i = 0; i <= last; ++i) {
      bool side_changed = i < last && !(part[i].side_end == part[i + 1].entry);
      if (!side_changed && !std::isnan(part[i].crowding)) continue;
      part[i].side_crowding = i < last ? NAN : 0;
      if (i < last) part[i].side_end = part[i + 1].entry;
      part[i].travel = travel(part[i], i == last);
    }
  }

  double travel(const Corner& corner, bool is_last) const {
    double speed = limits_.speed, arc = corner.arc_length(), lost = 0;
    double metres = arc + (is_last ? 0 : distance(corner.exit, corner.side_end));
    double facing = corner.pin == NONE ? NAN : pins_[corner.pin].facing;
    double seconds = limits_.seconds_to_turn(corner.bend);
    if (!std::isnan(facing))
      for (double yaw : {corner.yaw_in, corner.yaw})
        lost += std::isnan(yaw) ? 0 : limits_.seconds_to_turn(wrapped(facing - yaw));
    else if (stops_at(corner))
      lost = seconds + (corner.pin == 0 && corner.bend ? 2 * speed_ / limits_.acceleration : 0);
    else if (corner.bend || corner.is_cusp) {
      double slower = speed - (arc ? std::min(speed, arc / seconds) : 0);
      lost =
          slower * slower / (limits_.acceleration * speed) + std::max(0.0, seconds - arc / speed);
    }
    if (corner.reverse) lost += metres * (1 / limits_.reverse_speed - 1 / speed);
    bool is_too_short = !is_last && corner.side < LEAST_STEP;
    return metres + HASTE * speed * lost + 10 * LEAST_GAIN + is_too_short;
  }

  // Fill in the Floor's costs of a stretch, and return its whole cost, or INF once that is `most`.
  double price(vector<Corner>& part, double most) const {
    double total = 0;
    for (const Corner& corner : part)
      for (double known : {corner.travel, corner.crowding, corner.side_crowding})
        total += std::isnan(known) ? 0 : known;
    for (int i = 0; i < count_of(part) && total < most; ++i)
      if (std::isnan(part[i].crowding))
        total += part[i].crowding = crowding(part[i], part[std::max(i - 1, 0)].heeded);
    for (Corner& corner : part)
      if (std::isnan(corner.side_crowding) && total < most)
        total += corner.side_crowding =
            distance(corner.exit, corner.side_end) < 1e-9
                ? 0
                : floor_.straight(floor_.body, corner.exit, corner.side_end, corner.reverse,
                                  corner.heeded);
    return total < most ? total : INF;
  }

  double crowding(const Corner& corner, Heeded before) const {
    const Pin* pin = corner.pin == NONE ? nullptr : &pins_[corner.pin];
    if (!corner.cut) {
      double facing = pin && !std::isnan(pin->facing) ? pin->facing : corner.yaw_in;
      return (pin && pin->slides ? pin->cost(floor_, corner.at) : 0) +
             SpotTurn(floor_, corner.at, corner.yaw_in, facing, before).cost +
             SpotTurn(floor_, corner.at, facing, corner.yaw, corner.heeded).cost;
    }
    double half = corner.arc_length() / 2 * (corner.reverse ? -1 : 1), turn = corner.bend / 2;
    double chord = 2 * half / turn * std::sin(turn / 2);
    Point apex = corner.entry + direction(corner.yaw_in + turn / 2) * chord;
    return (pin ? pin->cost(floor_, apex) : 0) +
           floor_.arc({corner.entry, direction(corner.yaw_in)}, half, turn, before) +
           floor_.arc({apex, direction(corner.yaw_in + turn)}, half, turn, corner.heeded);
  }

  const Floor& floor_;
  const vector<Pin>& pins_;
  Limits limits_;
  double yaw_, speed_, gain_ = 0;
  vector<Corner> path_, trial_;
  vector<Point> directions_;
};

// Which way round each obstacle is shortest for a robot that may drive at any angle.
//
// Many ways are equally long on the lattice that are not once they are pulled straight. This is
// Lazy Theta* (Nash, Koenig and Tovey, 2010): A* in which a state's parent may be any state that
// it can see. To see one is to have a digital straight line of the lattice's own moves to it.
#pragma once

#include <array>
#include <queue>

#include "planning/smoothing/floor.hpp"

class AnyAngleSearch {
 public:
  AnyAngleSearch(const Call& call, const Floor& floor)
      : points(points_of(call, "points")),
        floor_(floor),
        cells_(call.array<int>("cells")),
        first_edge_(call.array<int>("first_edge")),
        target_(call.array<int>("target")),
        records_(points.size()),
        cell_size_(call.value<double>("cell_size")) {}

  // Return the states of a way that is shorter than `longest` when it is straight, or none.
  vector<int> route(int start, int goal, Heeded heeded, double longest) {
    regions_.assign(heeded, heeded + floor_.area_count());
    regions_[0] = false;  // the lattice has seen to the obstacles
    has_regions_ = std::count(regions_.begin(), regions_.end(), true);
    ++search_;
    using Entry = std::pair<float, int>;
    std::priority_queue<Entry, vector<Entry>, std::greater<>> open;
    record(start).cost = 0, record(start).parent = start;
    open.push({0, start});
    while (!open.empty()) {
      int state = open.top().second;
      open.pop();
      Record& here = record(state);
      if (here.is_closed) continue;
      if (!line(here.parent, state, nullptr)) here.parent = here.before, here.cost = here.by_before;
      here.is_closed = true;
      if (state == goal) return way_to(goal);
      for (int next : moves(state)) {
        if (next == NONE || record(next).is_closed) continue;
        Record& there = records_[next];
        double stepped = here.cost + distance(points[state], points[next]);
        if (stepped < there.by_before) there.before = state, there.by_before = stepped;
        double cost = records_[here.parent].cost + distance(points[here.parent], points[next]);
        double whole = cost + distance(points[next], points[goal]);
        if (cost < there.cost - 1e-9 && whole < longest) {
          there.cost = cost, there.parent = here.parent;
          open.push({whole, next});
        }
      }
    }
    return {};
  }

  const vector<Point> points;

 private:
  struct Record {
    int search = 0, parent = NONE;
    int before = NONE;  // the best neighbour to come from, should the parent be out of sight
    bool is_closed = false, has_moves = false;
    double cost = INF, by_before = INF;
    std::array<int, 9> moves = {};  // by 3 * (dx + 1) + dy + 1
  };

  Record& record(int state) {
    if (records_[state].search != search_) records_[state] = {search_};
    return records_[state];
  }

  const std::array<int, 9>& moves(int state) {
    Record& here = record(state);
    if (here.has_moves) return here.moves;
    here.has_moves = true;
    here.moves.fill(NONE);
    bool is_free = !has_regions_ || floor_.is_far(points[state], 2 * cell_size_, regions_.data());
    for (int edge = first_edge_[state]; edge < first_edge_[state + 1]; ++edge) {
      int next = target_[edge];
      int dx = cells_[2 * next] - cells_[2 * state],
          dy = cells_[2 * next + 1] - cells_[2 * state + 1];
      if (is_free ||
          !floor_.straight(floor_.body, points[state], points[next], false, regions_.data()))
        here.moves[3 * (dx + 1) + dy + 1] = next;
    }
    return here.moves;
  }

  // Tell whether the digital line between two states can be driven, and add it to `states`.
  bool line(int from, int to, vector<int>* states) {
    int dx = cells_[2 * to] - cells_[2 * from], dy = cells_[2 * to + 1] - cells_[2 * from + 1];
    int count = std::max(std::abs(dx), std::abs(dy)), x = count / 2, y = count / 2;
    int along_x = dx > 0 ? 3 : -3, along_y = dy > 0 ? 1 : -1;
    for (int i = 0; i < count && from != NONE; ++i) {
      int move = 4;
      if ((x += std::abs(dx)) >= count) x -= count, move += along_x;
      if ((y += std::abs(dy)) >= count) y -= count, move += along_y;
      from = moves(from)[move];
      if (states) states->push_back(from);
    }
    return from == to;
  }

  vector<int> way_to(int goal) {
    vector<int> corners{goal};
    while (records_[corners.back()].parent != corners.back())
      corners.push_back(records_[corners.back()].parent);
    vector<int> states{corners.back()};
    for (int i = count_of(corners) - 1; i > 0; --i) {
      line(corners[i], corners[i - 1], &states);
      states.back() = corners[i - 1];
    }
    return states;
  }

  const Floor& floor_;
  vector<int> cells_, first_edge_, target_;
  vector<Record> records_;
  double cell_size_;
  vector<uint8_t> regions_;
  bool has_regions_ = false;
  int search_ = 0;
};

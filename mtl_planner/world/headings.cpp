// The compiled half of headings.py.
#include "world/borders.hpp"

namespace {

constexpr int HEADINGS = 64, MOST_RUNS = 4;  // as in headings.py
using Headings = uint64_t;                   // a bit for each

struct Interval {
  double low = INF, high = -INF;

  void add(double value) { low = std::min(low, value), high = std::max(high, value); }
  bool operator<(const Interval& other) const { return low < other.low; }
};

// Add the shifts along y that put the point p on the segment a-b, or with `sign` -1 the reverse.
void add_contact(Interval& shifts, Point p, Point a, Point b, double sign) {
  if ((p.x < a.x) == (p.x < b.x)) return;
  shifts.add(sign * (a.y + (p.x - a.x) / (b.x - a.x) * (b.y - a.y) - p.y));
}

// The shifts to its left at which a convex body overlaps a segment, which is in the body's frame.
Interval barred_shifts(const vector<Point>& corners, Point a, Point b) {
  Interval shifts;
  Point before = corners.back();
  for (Point corner : corners) {
    add_contact(shifts, corner, a, b, 1);
    add_contact(shifts, a, before, corner, -1);
    add_contact(shifts, b, before, corner, -1);
    before = corner;
  }
  return shifts;
}

// Return the least shift that none of some intervals bars.
double least_shift(vector<Interval>& barred) {
  std::sort(barred.begin(), barred.end());
  Interval joined;
  for (const Interval& each : barred) {
    if (each.low + 1e-9 >= joined.high) {
      if (joined.high > 0) break;
      joined = {};
    }
    joined.add(each.low), joined.add(each.high);
  }
  if (joined.low > -1e-9 || joined.high < 1e-9) return 0;
  return -joined.low < joined.high ? joined.low : joined.high;
}

Headings rotated(Headings set, int by) {
  by = (by % HEADINGS + HEADINGS) % HEADINGS;
  return by ? set << by | set >> (HEADINGS - by) : set;
}

// Split a set into its runs of neighbouring headings.
void add_runs(Headings set, vector<Headings>& runs) {
  while (set) {
    Headings run = set & -set;
    for (Headings before = 0; run != before;) {
      before = run;
      run |= (rotated(run, 1) | rotated(run, -1)) & set;
    }
    runs.push_back(run);
    set &= ~run;
  }
}

}  // namespace

FOR_PYTHON(fitting) {
  BorderIndex index(borders_of(call, "borders"), bounds_of(call));
  vector<Point> corners = points_of(call, "corners");
  double leeway = call.value<double>("leeway"), reach = 0;
  Box body;
  for (Point corner : corners) body = body.with(corner), reach = std::max(reach, length(corner));
  body.low.y -= leeway, body.high.y += leeway;
  vector<Point> aheads;
  for (int k = 0; k < HEADINGS; ++k)
    aheads.push_back(direction(call.value<double>("yaw") + 2 * PI * k / HEADINGS));

  vector<int64_t> sets;
  vector<double> offsets;
  vector<Headings> runs;
  vector<Border> near;
  vector<Interval> barred;
  for (Point centre : points_of(call, "points")) {
    double nearest = INF;
    near.clear();
    index.near(Box::around(centre, centre).grown(reach + leeway), [&](const Border& border) {
      double gap = border.gap(centre, centre);
      nearest = std::min(nearest, gap);
      if (gap < reach + leeway) near.push_back(border);
    });
    Headings set = nearest >= reach ? ~Headings{0} : 0;
    double shift[HEADINGS] = {};
    for (int k = 0; k < HEADINGS && nearest < reach; ++k) {
      Pose pose{centre, aheads[k]};
      barred.clear();
      for (const Border& border : near) {
        Point a = pose.to_inner(border.a), b = pose.to_inner(border.b);
        if (!body.overlaps(Box::around(a, b))) continue;
        if (Interval shifts = barred_shifts(corners, a, b); shifts.low < shifts.high)
          barred.push_back(shifts);
        if (!barred.empty() && barred.back().low < -leeway && barred.back().high > leeway) break;
      }
      shift[k] = least_shift(barred);
      set |= Headings{std::abs(shift[k]) <= leeway} << k;
    }
    runs.clear();
    add_runs(set, runs);
    runs.resize(MOST_RUNS);
    for (Headings run : runs) {
      Point offset{run && nearest < reach ? INF : 0, 0};
      for (int k = 0; k < HEADINGS && !(offset == Point{}); ++k)
        if (run >> k & 1 && std::abs(shift[k]) < length(offset))
          offset = left_of(aheads[k]) * shift[k];
      offsets.insert(offsets.end(), {offset.x, offset.y});
    }
    sets.push_back(static_cast<int64_t>(set));
  }
  call.give("sets", std::move(sets));
  call.give("offsets", std::move(offsets));
}

FOR_PYTHON(split) {
  vector<Headings> sets = call.array<Headings>("sets"), runs;
  vector<int> first_edge = call.array<int>("first_edge"), target = call.array<int>("target");
  vector<Point> cells = points_of(call, "cells");
  vector<int> first_run{0}, cell_of;
  for (int cell = 0; cell < count_of(sets); ++cell) {
    add_runs(sets[cell], runs);
    first_run.push_back(count_of(runs));
    cell_of.resize(runs.size(), cell);
  }

  // By [dx + 1][dy + 1]: the headings at which the robot can make a move.
  bool may_reverse = call.value<int>("may_reverse");
  Headings suits[3][3] = {};
  for (int dx : {-1, 0, 1})
    for (int dy : {-1, 0, 1})
      for (int k = 0; k < HEADINGS; ++k) {
        double along = dot(unit({1.0 * dx, 1.0 * dy}), direction(2 * PI * k / HEADINGS));
        bool suits_move = along > 0.7 || (may_reverse && along < -0.7);
        suits[dx + 1][dy + 1] |= Headings{suits_move || !(dx || dy)} << k;
      }

  vector<int> sources, targets, edges;
  for (int from = 0; from < count_of(runs); ++from)
    for (int cell = cell_of[from], edge = first_edge[cell]; edge < first_edge[cell + 1]; ++edge) {
      Point move = cells[target[edge]] - cells[cell] + Point{1, 1};
      Headings usable = runs[from] & suits[static_cast<int>(move.x)][static_cast<int>(move.y)];
      for (int to = first_run[target[edge]]; to < first_run[target[edge] + 1]; ++to)
        if (usable & runs[to])
          sources.push_back(from), targets.push_back(to), edges.push_back(edge);
    }
  call.give("cell", std::move(cell_of));
  call.give("runs", vector<int64_t>(runs.begin(), runs.end()));
  call.give("source", std::move(sources));
  call.give("target", std::move(targets));
  call.give("edge", std::move(edges));
}

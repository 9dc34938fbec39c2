// The robot's outline, and how near it comes to a border. See `Footprint` in world/footprint.py.
#pragma once

#include "world/borders.hpp"

struct Body {
  vector<Point> corners;
  double padding = 0, reach = 0;
  Box box;

  Body(vector<Point> outline, double padding) : corners(std::move(outline)), padding(padding) {
    for (Point corner : corners) box = box.with(corner), reach = std::max(reach, length(corner));
  }

  bool is_disc() const { return corners.size() == 1; }
  Body enclosing_disc() const { return Body({Point{}}, reach + padding); }

  // The least gap to a border on a move with a small turn, or else `enough`. The first touch is
  // between a corner and a side, so it suffices to follow the corners of each, as the other sees
  // it.
  double gap(const Pose& from, const Pose& to, const Border& border, double enough) const {
    double apart = border.gap(from.at, to.at) - padding;
    if (is_disc() || apart - reach >= enough) return apart - reach;
    Point ends[2][2] = {{from.to_inner(border.a), to.to_inner(border.a)},
                        {from.to_inner(border.b), to.to_inner(border.b)}};
    Box seen = Box::around(ends[0][0], ends[0][1]).with(ends[1][0]).with(ends[1][1]);
    if (!seen.overlaps(box.grown(enough + padding + border.radius))) return enough;
    double least = INF;
    Point before = corners.back();
    for (Point corner : corners) {
      least =
          std::min({least, squared_gap(ends[0][0], ends[0][1], before, corner),
                    squared_gap(ends[1][0], ends[1][1], before, corner),
                    squared_gap(from.to_outer(corner), to.to_outer(corner), border.a, border.b)});
      before = corner;
    }
    // Not clipped at 0, so that a body with no padding is seen to cross.
    return (least > 0 ? std::sqrt(least) : -1e-6) - padding - border.radius;
  }

  bool overlaps(const Pose& pose, const Border& border) const {
    Point a = pose.to_inner(border.a), b = pose.to_inner(border.b), before = corners.back();
    bool encloses = false;
    for (Point corner : corners) {
      if (std::sqrt(squared_gap(a, b, before, corner)) <= padding + border.radius + 1e-6)
        return true;
      encloses ^= crosses_ray(a, before, corner);
      before = corner;
    }
    return encloses;
  }
};

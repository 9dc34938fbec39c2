// The borders of obstacles and regions, filed by where they are. See borders.py.
#pragma once

#include "world/geometry.hpp"

// A segment, or the circle of `radius` about `a`, that is part of the border of some `area`.
struct Border {
  Point a, b;
  double radius;
  int area;

  Box box() const { return Box::around(a, b).grown(radius); }

  // The distance from the segment p-q, on whichever side that is.
  double gap(Point p, Point q) const {
    double nearest = std::sqrt(squared_gap(p, q, a, b));
    if (nearest >= radius) return nearest - radius;
    return std::max(0.0, radius - std::max(distance(p, a), distance(q, a)));
  }
};

// Each row is ax, ay, bx, by, radius and area.
inline vector<Border> borders_of(const Call& call, const char* name) {
  vector<double> rows = call.array<double>(name);
  vector<Border> borders;
  for (const double* x = rows.data(); x < rows.data() + rows.size(); x += 6)
    borders.push_back({{x[0], x[1]}, {x[2], x[3]}, x[4], static_cast<int>(x[5])});
  return borders;
}

class BorderIndex {
 public:
  // Nothing is ever looked for outside `bounds`.
  BorderIndex(vector<Border> borders, Box bounds) : borders_(std::move(borders)), low_(bounds.low) {
    Point size = bounds.high - bounds.low;
    tile_ = std::max(LEAST_TILE, std::sqrt(size.x * size.y / MOST_TILES));
    columns_ = static_cast<int>(size.x / tile_) + 1;
    rows_ = static_cast<int>(size.y / tile_) + 1;
    first_.assign(static_cast<size_t>(columns_) * rows_ + 1, 0);
    for (const Border& border : borders_) {
      boxes_.push_back(border.box());
      for_tiles(border, [&](int tile) { ++first_[tile + 1]; });
    }
    for (size_t tile = 1; tile < first_.size(); ++tile) first_[tile] += first_[tile - 1];
    filed_.resize(first_.back());
    vector<int> next(first_);
    for (int i = 0; i < count_of(borders_); ++i)
      for_tiles(borders_[i], [&](int tile) { filed_[next[tile]++] = i; });
    seen_.assign(borders_.size(), 0);
  }

  const vector<Border>& all() const { return borders_; }

  // Visit, once each, the borders that may reach into a box.
  template <class Visit>
  void near(const Box& box, Visit visit) const {
    int left = column(box.low.x), right = column(box.high.x), top = row(box.high.y);
    ++query_;
    for (int y = row(box.low.y); y <= top; ++y)
      for (int at = first_[y * columns_ + left]; at < first_[y * columns_ + right + 1]; ++at)
        if (int i = filed_[at]; seen_[i] != query_ && boxes_[i].overlaps(box)) {
          seen_[i] = query_;
          visit(borders_[i]);
        }
  }

 private:
  static constexpr double LEAST_TILE = 0.5, MOST_TILES = 250'000;

  int column(double x) const { return std::clamp((x - low_.x) / tile_, 0.0, columns_ - 1.0); }
  int row(double y) const { return std::clamp((y - low_.y) / tile_, 0.0, rows_ - 1.0); }

  template <class Visit>
  void for_tiles(const Border& border, Visit visit) const {
    Box box = border.box();
    int left = column(box.low.x), right = column(box.high.x);
    int bottom = row(box.low.y), top = row(box.high.y);
    bool is_thin = left == right || bottom == top;
    for (int y = bottom; y <= top; ++y)
      for (int x = left; x <= right; ++x) {
        Point centre = low_ + Point{x + 0.5, y + 0.5} * tile_;
        if (is_thin || border.gap(centre, centre) < tile_) visit(y * columns_ + x);
      }
  }

  vector<Border> borders_;
  vector<Box> boxes_;
  Point low_;
  double tile_;
  int columns_, rows_;
  vector<int> first_, filed_;  // a tile's borders are filed from first_[tile] to first_[tile + 1]
  mutable vector<int64_t> seen_;
  mutable int64_t query_ = 0;
};

inline Box bounds_of(const Call& call) {
  Box bounds;
  for (Point corner : points_of(call, "bounds")) bounds = bounds.with(corner);
  return bounds.grown(1.0);
}

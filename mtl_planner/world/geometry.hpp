// Points, poses and segments in the plane.
#pragma once

#include <algorithm>
#include <cmath>

#include "native/call.hpp"

constexpr double PI = 3.14159265358979323846;

struct Point {
  double x = 0, y = 0;

  Point operator+(Point other) const { return {x + other.x, y + other.y}; }
  Point operator-(Point other) const { return {x - other.x, y - other.y}; }
  Point operator*(double factor) const { return {x * factor, y * factor}; }
  bool operator==(Point other) const { return x == other.x && y == other.y; }
};

inline double dot(Point a, Point b) { return a.x * b.x + a.y * b.y; }
inline double cross(Point a, Point b) { return a.x * b.y - a.y * b.x; }
inline double length(Point a) { return std::sqrt(dot(a, a)); }
inline double distance(Point a, Point b) { return length(b - a); }
inline double yaw_of(Point a) { return std::atan2(a.y, a.x); }
inline Point direction(double yaw) { return {std::cos(yaw), std::sin(yaw)}; }
inline Point left_of(Point a) { return {-a.y, a.x}; }
inline double wrapped(double angle) { return std::remainder(angle, 2 * PI); }

inline Point unit(Point a) {
  double size = length(a);
  return size > 0 ? a * (1 / size) : a;
}

// Where the robot is, and the unit vector along which it faces.
struct Pose {
  Point at, ahead;

  Point to_outer(Point local) const { return at + ahead * local.x + left_of(ahead) * local.y; }
  Point to_inner(Point point) const { return {dot(ahead, point - at), cross(ahead, point - at)}; }
};

struct Box {
  Point low{INF, INF}, high{-INF, -INF};

  static Box around(Point a, Point b) { return Box().with(a).with(b); }

  Box with(Point p) const {
    return {{std::min(low.x, p.x), std::min(low.y, p.y)},
            {std::max(high.x, p.x), std::max(high.y, p.y)}};
  }
  Box grown(double by) const { return {low - Point{by, by}, high + Point{by, by}}; }
  bool overlaps(const Box& other) const {
    return low.x <= other.high.x && other.low.x <= high.x && low.y <= other.high.y &&
           other.low.y <= high.y;
  }
};

inline double squared_gap(Point p, Point a, Point b) {
  Point along = b - a, offset = p - a;
  double reach = dot(offset, along), size = dot(along, along);
  if (reach <= 0) return dot(offset, offset);
  if (reach >= size) return dot(p - b, p - b);
  return cross(along, offset) * cross(along, offset) / size;
}

// The squared distance between the segments a-b and c-d.
inline double squared_gap(Point a, Point b, Point c, Point d) {
  if (cross(b - a, c - a) * cross(b - a, d - a) < 0 &&
      cross(d - c, a - c) * cross(d - c, b - c) < 0)
    return 0;
  return std::min(
      {squared_gap(a, c, d), squared_gap(b, c, d), squared_gap(c, a, b), squared_gap(d, a, b)});
}

// Whether the segment a-b crosses the ray from p along x. An odd count says that p is enclosed.
inline bool crosses_ray(Point p, Point a, Point b) {
  return (a.y <= p.y) != (b.y <= p.y) && (cross(b - a, p - a) > 0) == (b.y > a.y);
}

inline vector<Point> points_of(const Call& call, const char* name) {
  vector<double> values = call.array<double>(name);
  vector<Point> points(values.size() / 2);
  for (size_t i = 0; i < points.size(); ++i) points[i] = {values[2 * i], values[2 * i + 1]};
  return points;
}

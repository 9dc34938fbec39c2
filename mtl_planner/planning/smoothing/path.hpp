// A smooth path as the polygon whose corners it rounds, and the pins that hold it in place.
#pragma once

#include "planning/smoothing/floor.hpp"

// A place at which the mission needs the robot. See `Pins` in pins.py.
struct Pin {
  Point home;
  Heeded heeded;               // it may slide from `home`, but not across these borders
  double depth, wanted_depth;  // inside the areas that it visits, and from any of those borders
  double facing;               // NaN, or the yaw to turn to
  bool stops, slides;

  // The cost of being at a point in place of `home`. Its `depth` outweighs all other room.
  double cost(const Floor& floor, Point point) const {
    auto [any, visited] = floor.depths(home, point, heeded, wanted_depth);
    if (any < 0) return BLOCKED;
    return 2 * SQUEEZING * std::max(0.0, depth - visited) + CROWDING / 4 * (wanted_depth - any);
  }

  bool allows(const Floor& floor, const Pose& pose) const {
    auto [any, visited] = floor.depths(home, pose.at, heeded, depth);
    return any > 0 && floor.fits(floor.body, pose, heeded) &&
           visited >= floor.depths(home, home, heeded, depth).visited;
  }
};

struct Vertex {
  Point at;
  Heeded heeded;         // on the side that leaves it
  bool reverse = false;  // on that side
  int pin = NONE;
  double rounding = 0;  // the share of its natural size that the corner's arc has
};

using Polygon = vector<Vertex>;

// The robot's limits. Its turn rate, too, takes time to build up.
struct Limits {
  double speed, reverse_speed, acceleration, turn_rate, turn_acceleration;

  // The least time for a turn that begins and ends with no rate of turn.
  double seconds_to_turn(double angle) const {
    double ramp = turn_rate / turn_acceleration;
    angle = std::abs(angle);
    return angle > turn_rate * ramp ? angle / turn_rate + ramp
                                    : 2 * std::sqrt(angle / turn_acceleration);
  }
};

// A turn on the spot goes the short way round, unless only the long way is clear.
struct SpotTurn {
  double angle = 0, cost = 0;

  SpotTurn(const Floor& floor, Point at, double from, double to, Heeded heeded) {
    if (std::isnan(from + to) || std::abs(angle = wrapped(to - from)) < 1e-7) {
      angle = 0;
      return;
    }
    cost = floor.arc({at, direction(from)}, 0, angle, heeded);
    if (cost < BLOCKED) return;
    double other = angle - std::copysign(2 * PI, angle);
    double other_cost = floor.arc({at, direction(from)}, 0, other, heeded);
    if (other_cost < BLOCKED) angle = other, cost = other_cost + 1;
  }
};

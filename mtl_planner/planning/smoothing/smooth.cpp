// The compiled half of curve.py.
#include "planning/smoothing/draft.hpp"
#include "planning/smoothing/shaping.hpp"

namespace {

vector<Pin> pins_of(const Call& call, const vector<Heeded>& sets) {
  vector<Point> homes = points_of(call, "homes");
  vector<int> heeded = call.array<int>("pins_heed");
  vector<double> facings = call.array<double>("facings");
  vector<uint8_t> stops = call.array<uint8_t>("stops"), slides = call.array<uint8_t>("slides");
  vector<double> depths = call.array<double>("depths");
  double wanted_depth = call.value<double>("wanted_depth");
  vector<Pin> pins;
  for (size_t i = 0; i < homes.size(); ++i)
    pins.push_back({homes[i], sets[heeded[i]], depths[i], std::max(depths[i], wanted_depth),
                    facings[i], stops[i] != 0, slides[i] != 0});
  return pins;
}

// Each piece is a row of x, y, yaw, distance, turn and pin: see `Curve`.
vector<double> pieces_of(const vector<Corner>& path, const vector<Pin>& pins, const Floor& floor) {
  vector<double> rows;
  for (int i = 0; i < count_of(path); ++i) {
    const Corner& corner = path[i];
    auto add = [&](Point at, double yaw, double distance, double turn, int pin = NONE) {
      if (distance || turn || pin != NONE)
        rows.insert(rows.end(), {at.x, at.y, yaw, distance, turn, 1.0 * pin});
    };
    auto turn_on_the_spot = [&](double from, double to, Heeded heeded) {
      add(corner.at, from, 0, SpotTurn(floor, corner.at, from, to, heeded).angle);
    };
    double gear = corner.reverse ? -1 : 1, yaw = corner.yaw_in;
    if (corner.pin != NONE && pins[corner.pin].stops) {
      double facing = pins[corner.pin].facing;
      if (!std::isnan(facing)) turn_on_the_spot(yaw, facing, path[std::max(i - 1, 0)].heeded);
      yaw = !std::isnan(facing) ? facing : !std::isnan(yaw) ? yaw : corner.yaw;
      add(corner.at, yaw, 0, 0, corner.pin);
    }
    if (corner.cut) add(corner.entry, yaw, gear * corner.arc_length(), corner.bend);
    else turn_on_the_spot(yaw, corner.yaw, corner.heeded);
    if (corner.pin != NONE && !pins[corner.pin].stops)
      add(corner.exit, corner.yaw, 0, 0, corner.pin);
    if (i + 1 < count_of(path) && distance(corner.exit, corner.side_end) > 1e-9)
      add(corner.exit, corner.yaw, gear * distance(corner.exit, corner.side_end), 0);
  }
  return rows;
}

void give_obstruction(Call& call, Point at) { call.give("stuck_at", vector<double>{at.x, at.y}); }

}  // namespace

FOR_PYTHON(smooth) {
  Deadline deadline(call.value<double>("seconds"));
  Floor floor(call);
  vector<uint8_t> table = call.array<uint8_t>("heeded");
  vector<Heeded> sets;
  for (size_t at = 0; at < table.size(); at += floor.area_count()) sets.push_back(&table[at]);
  vector<Pin> pins = pins_of(call, sets);
  vector<int> route = call.array<int>("route"), places = call.array<int>("places");
  vector<int> legs_heed = call.array<int>("legs_heed");
  int lap = call.value<int>("lap");
  double yaw = call.value<double>("yaw");
  floor.start_at(pins[0].home, yaw);

  Draft draft(call, floor, pins, deadline);
  for (int leg = 0; leg < count_of(legs_heed); ++leg) {
    if (leg == lap) draft.begin_lap(pins.back());
    vector<int> states(&route[places[leg]], &route[places[leg + 1]] + 1);
    if (!draft.add_leg(states, sets[legs_heed[leg]]))
      return give_obstruction(call, *draft.stuck_at);
  }

  vector<double> given = call.array<double>("limits");
  Limits limits{given[0], given[1], given[2], given[3], given[4]};
  Shaper shaper(floor, pins, limits, yaw, call.value<double>("speed"));
  vector<Corner> path = shaper.shape(draft.polygon, deadline);
  for (const Corner& corner : path) {
    bool has_no_yaw = std::isnan(corner.yaw) && &corner != &path.back();
    if (corner.crowding >= BLOCKED || has_no_yaw) return give_obstruction(call, corner.at);
    if (corner.side_crowding >= BLOCKED)
      return give_obstruction(call, (corner.exit + corner.side_end) * 0.5);
    if (corner.pin == lap && lap != NONE && std::isnan(pins[lap].facing))
      pins[lap].facing = pins.back().facing = corner.yaw;  // so that each lap begins alike
  }
  call.give("pieces", pieces_of(path, pins, floor));
}

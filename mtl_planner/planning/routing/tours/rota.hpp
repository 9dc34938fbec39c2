// Share the effort out among the kinds of move, however dear one try of each is. A move earns more
// effort by how far it has lately changed the cost, up or down.
#pragma once

#include <algorithm>

#include "native/call.hpp"

class Rota {
 public:
  explicit Rota(const vector<double>& shares) {
    for (double share : shares) moves_.push_back({share, share});
  }

  int next() const {
    auto sooner = [](const Record& one, const Record& other) { return one.due < other.due; };
    return int(std::min_element(moves_.begin(), moves_.end(), sooner) - moves_.begin());
  }
  void retire(int move) { moves_[move].due = INF; }

  void note(int move, double effort, double change) {
    Record& record = moves_[move];
    record.due += effort / record.share;
    record.effort += effort;
    record.change += change;
  }

  // Deal out some part of the effort anew, by what each move has earned.
  void adapt(double part) {
    double total = 0;
    for (const Record& record : moves_) total += record.change / record.effort;
    for (Record& record : moves_) {
      double earned = total > 0 ? record.change / record.effort / total : record.usual;
      record.share = (1 - part) * record.usual + part * earned;
      record.change *= MEMORY;
      record.effort = record.effort * MEMORY + 1;
    }
  }

 private:
  static constexpr double MEMORY = 0.9;  // of what has been noted, at each new deal
  struct Record {
    double usual, share;
    double due = 0, effort = 1, change = 0;
  };
  vector<Record> moves_;
};

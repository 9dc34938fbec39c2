// Formulas as circuit.py lays them out. A part's number counts the inputs, and then the gates.
#pragma once

#include "native/call.hpp"

enum Kind { AND, OR, UNTIL, RELEASE, SINCE };

// One operator. The fields are those of its class in normal.py.
struct Gate {
  Kind kind;
  Ticks lo, hi, end;
  bool positive, before;
  vector<int> operands;  // in the array, their count comes first
};

struct Circuit {
  vector<Gate> gates;
  vector<int> outputs;

  explicit Circuit(const Call& call) : outputs(call.array<int>("outputs")) {
    auto numbers = call.array<int64_t>("gates");
    for (auto at = numbers.begin(); at != numbers.end(); at += 7 + at[6])
      gates.push_back(
          {Kind(at[0]), at[1], at[2], at[3], at[4] != 0, at[5] != 0, {at + 7, at + 7 + at[6]}});
  }

  // Return the outputs' values, given the inputs'. `apply(gate, values)` gives a gate's value.
  template <class Value, class Apply>
  vector<Value> run(vector<Value> values, Apply apply) const {
    vector<int> readers(values.size() + gates.size());
    for (int part : outputs) ++readers[part];
    for (const Gate& gate : gates)
      for (int part : gate.operands) ++readers[part];
    for (const Gate& gate : gates) {
      values.push_back(apply(gate, values));
      for (int part : gate.operands)
        if (--readers[part] == 0) values[part] = Value();  // to free its memory
    }
    vector<Value> results;
    for (int part : outputs) results.push_back(values[part]);
    return results;
  }
};

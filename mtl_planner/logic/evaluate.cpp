// The compiled half of evaluate.py.
#include "logic/evaluate.hpp"

FOR_PYTHON(truth) {
  Judge judge(call.value<Ticks>("loop_start"), call.value<Ticks>("lap"));
  give_table(call, judge.outputs(Circuit(call), read_table(call, "edges", "offsets")));
}

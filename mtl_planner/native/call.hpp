// The C++ side of library.py: a call brings named arrays, and takes named arrays back.
#pragma once

#include <chrono>
#include <cstdint>
#include <cstring>
#include <future>
#include <limits>
#include <memory>
#include <stdexcept>
#include <string>
#include <type_traits>
#include <vector>

using std::vector;
using Ticks = int64_t;

constexpr Ticks FOREVER = 1'000'000'000'000;  // as in logic/normal.py
constexpr double INF = std::numeric_limits<double>::infinity();
constexpr int NONE = -1;

template <class Container>
int count_of(const Container& items) {
  return static_cast<int>(items.size());
}

// The base of every object that Python holds as an `Instance`.
struct Instance {
  virtual ~Instance() = default;
};

class Call {
 public:
  // Return a copy of an argument, converted to T.
  template <class T>
  vector<T> array(const char* name) const {
    const Array& found = argument(name);
    switch (found.type) {
      case 'b': return converted<T, uint8_t>(found);
      case 'i': return converted<T, int32_t>(found);
      case 'l': return converted<T, int64_t>(found);
      default: return converted<T, double>(found);
    }
  }

  template <class T>
  T value(const char* name) const {
    return array<T>(name).at(0);
  }

  // Add a result. Its name must be a literal.
  template <class T>
  void give(const char* name, vector<T> values) {
    static_assert(std::is_same_v<T, uint8_t> || std::is_same_v<T, int32_t> ||
                  std::is_same_v<T, int64_t> || std::is_same_v<T, double>);
    char type = std::is_same_v<T, double> ? 'd' : sizeof(T) == 1 ? 'b' : sizeof(T) == 4 ? 'i' : 'l';
    auto kept = std::make_shared<vector<T>>(std::move(values));
    storage_->values.push_back(kept);
    storage_->results.push_back({name, type, kept->data(), static_cast<int64_t>(kept->size())});
    results_ = storage_->results.data();
    ++result_count_;
  }

  // Hand an object over to Python. Later calls find it as `self`.
  void keep(Instance* made) { give("self", vector<int64_t>{reinterpret_cast<intptr_t>(made)}); }

  template <class T>
  T& self() const {
    return *static_cast<T*>(reinterpret_cast<Instance*>(value<int64_t>("self")));
  }

  // No exception may cross into Python.
  void run(void (*function)(Call&)) {
    storage_ = new Storage;
    try {
      function(*this);
    } catch (const std::exception& error) {
      storage_->error = error.what();
      error_ = storage_->error.c_str();
    }
  }

  void release() { delete storage_; }

 private:
  struct Array {
    const char* name;
    char type;
    const void* data;
    int64_t size;
  };

  struct Storage {
    vector<std::shared_ptr<void>> values;
    vector<Array> results;
    std::string error;
  };

  const Array& argument(const char* name) const {
    for (int64_t i = 0; i < argument_count_; ++i)
      if (!std::strcmp(arguments_[i].name, name)) return arguments_[i];
    throw std::invalid_argument(std::string("no argument is named ") + name);
  }

  template <class To, class From>
  static vector<To> converted(const Array& array) {
    auto first = static_cast<const From*>(array.data);
    return vector<To>(first, first + array.size);
  }

  // These are laid out as `_Call` in library.py.
  const Array* arguments_;
  int64_t argument_count_;
  const Array* results_;
  int64_t result_count_;
  const char* error_;
  Storage* storage_;
};

#define EXPORT extern "C" __attribute__((visibility("default")))

// Define a function that Python can call. Its body has a `call`.
#define FOR_PYTHON(name)                                   \
  static void name##_body(Call& call);                     \
  EXPORT void name(Call* call) { call->run(name##_body); } \
  static void name##_body(Call& call)

#ifdef SOURCE_DIGEST
EXPORT const char source_digest[] = SOURCE_DIGEST;  // compiler.py looks for it in the library
#endif

EXPORT void release_call(Call* call) { call->release(); }

FOR_PYTHON(release_instance) { delete &call.self<Instance>(); }

class Deadline {
 public:
  explicit Deadline(double seconds) : seconds_(seconds) {}

  double elapsed() const { return std::chrono::duration<double>(Clock::now() - began_).count(); }
  bool passed() const { return elapsed() >= seconds_; }

 private:
  using Clock = std::chrono::steady_clock;
  Clock::time_point began_ = Clock::now();
  double seconds_;
};

// Run work(0) and work(1) side by side.
template <class Work>
void on_two_cores(Work work) {
  auto other = std::async(std::launch::async, work, 1);
  work(0);
  other.get();
}

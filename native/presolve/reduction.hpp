// The energy that is left of the terms once some variables are labelled.
#pragma once

#include <bit>
#include <cstring>
#include <numeric>

#include "presolve/bounds.hpp"
#include "qpbo/solver.hpp"

namespace pqpbo::presolve {

// The labels as bits, so that a strip's terms are sorted by the labels of their ends all at once.
class LabelBits {
 public:
  static constexpr Node kWidth = 56;  // So many variables are read at a time.

  struct Masks {
    std::uint64_t zero, one, open;
  };

  explicit LabelBits(std::span<const std::int8_t> labels)
      : ones_(labels.size() / 8 + 9), open_(ones_.size()) {
    static_assert(std::endian::native == std::endian::little && qpbo::kUnlabeled == -1);
    // The lowest bit of each byte.
    const auto gathered = [](std::uint64_t bytes) {
      return static_cast<std::uint8_t>((bytes & 0x0101010101010101) * 0x0102040810204080 >> 56);
    };
    const auto pack = [&](std::size_t byte, std::size_t count) {
      std::uint64_t eight = 0;
      std::memcpy(&eight, labels.data() + 8 * byte, count);
      open_[byte] = gathered(eight >> 7);
      ones_[byte] = gathered(eight & ~(eight >> 7));
    };
    for (std::size_t byte = 0; byte < labels.size() / 8; ++byte) pack(byte, 8);
    pack(labels.size() / 8, labels.size() % 8);
  }

  // Bit k stands for the variable first + k.
  Masks read(Node first, Node count) const {
    const std::uint64_t all = (std::uint64_t{1} << count) - 1;
    const auto part = [&](const std::vector<std::uint8_t>& bits) {
      std::uint64_t word;
      std::memcpy(&word, &bits[first / 8], sizeof word);
      return word >> first % 8 & all;
    };
    const std::uint64_t one = part(ones_), open = part(open_);
    return {all & ~(one | open), one, open};
  }

 private:
  std::vector<std::uint8_t> ones_, open_;
};

// With `constant` added, it has the optima and the roof dual of the whole energy. Its variable k
// is the open variable k.
template <class Cost>
struct Reduced {
  Buffer<Term<Cost>> terms;
  qpbo::Total<Cost> constant = 0;
};

template <class Cost>
class Reducer {
 public:
  Reducer(std::span<const Term<Cost>> terms, const Listing& listing, const Persistencies& known)
      : terms_(terms), listing_(listing), labels_(known.labels.data()), bits_(known.labels) {
    numbers_.allocate(known.labels.size());
    for (std::size_t k = 0; k < known.open.size(); ++k) numbers_[known.open[k]] = Node(k);
  }

  // charge(bytes) is called before the terms are made.
  Reduced<Cost> run(int threads, const std::function<void(std::size_t)>& charge,
                    const Monitor& monitor) const {
    const std::size_t tasks = listing_.tasks.size();
    std::vector<std::size_t> starts(tasks + 1);
    std::vector<qpbo::Total<Cost>> constants(tasks);
    std::vector<std::vector<Remnant>> remnants(tasks);
    parallel_for(tasks, threads, monitor, [&](std::size_t task) {
      constants[task] = sort_terms(task, remnants[task]);
      for (const Remnant& each : remnants[task]) starts[task + 1] += std::popcount(each.kept);
    });
    std::partial_sum(starts.begin(), starts.end(), starts.begin());
    charge(starts.back() * sizeof(Term<Cost>));
    Reduced<Cost> reduced;
    reduced.terms.allocate(starts.back());
    parallel_for(tasks, threads, monitor, [&](std::size_t task) {
      write(task, remnants[task], reduced.terms.data() + starts[task]);
    });
    for (const auto& constant : constants) reduced.constant += constant;
    return reduced;
  }

 private:
  // The terms that still matter, among some of a strip: a bit for each, from `offset` on.
  struct Remnant {
    std::uint32_t strip, offset;
    std::uint64_t kept;
  };

  // Lists a task's terms whose cost is still open, and returns the cost of the others.
  qpbo::Partial<Cost> sort_terms(std::size_t index, std::vector<Remnant>& remnants) const {
    const Listing::Task& task = listing_.tasks[index];
    const Term<Cost>* const terms = flow::task_part(terms_, index).data();
    qpbo::Partial<Cost> sum = 0;
    const auto pay = [&](std::uint64_t where, Cost cost) {
      for (; cost != 0 && where != 0; where &= where - 1) sum += cost;
    };
    // Terms with one open end cost e0 or e1. Returns those that are kept.
    const auto choose = [&](std::uint64_t where, Cost e0, Cost e1) {
      if (e0 == e1) pay(where, e0);
      return e0 == e1 ? 0 : where;
    };
    for (std::uint32_t number = 0; number < task.strips.size(); ++number) {
      const Strip strip = task.strips[number];
      for (Node offset = 0; offset < strip.count; offset += LabelBits::kWidth) {
        const Node count = std::min(strip.count - offset, LabelBits::kWidth);
        const LabelBits::Masks i = bits_.read(strip.i + offset, count);
        std::uint64_t kept = i.open;
        if (strip.unary()) {
          const Term<Cost>* own = terms + strip.entry + offset;
          for (auto left = i.zero; left; left &= left - 1) sum += own[std::countr_zero(left)].e00;
          for (auto left = i.one; left; left &= left - 1) sum += own[std::countr_zero(left)].e11;
        } else {
          const LabelBits::Masks j = bits_.read(strip.j + offset, count);
          const Term<Cost>& t = terms[task.tables[strip.entry].term];
          // Most exclusions end here.
          const auto free = [&](const LabelBits::Masks& end, Cost other_one) {
            return ((end.one | end.open) == 0) & (t.e00 == 0) & (other_one == 0);
          };
          if (free(i, t.e01) | free(j, t.e10)) continue;
          pay(i.zero & j.zero, t.e00), pay(i.zero & j.one, t.e01);
          pay(i.one & j.zero, t.e10), pay(i.one & j.one, t.e11);
          if ((i.open | j.open) == 0) continue;
          kept = (i.open & j.open) | choose(i.open & j.zero, t.e00, t.e10) |
                 choose(i.open & j.one, t.e01, t.e11) | choose(i.zero & j.open, t.e00, t.e01) |
                 choose(i.one & j.open, t.e10, t.e11);
        }
        if (kept != 0) remnants.push_back({number, offset, kept});
      }
    }
    return sum;
  }

  void write(std::size_t index, const std::vector<Remnant>& remnants, Term<Cost>* next) const {
    const Listing::Task& task = listing_.tasks[index];
    const Term<Cost>* const terms = flow::task_part(terms_, index).data();
    const auto unary = [&](Node node, Cost e0, Cost e1) {
      return Term<Cost>{numbers_[node], numbers_[node], e0, 0, 0, e1};
    };
    for (const Remnant& remnant : remnants) {
      const Strip strip = task.strips[remnant.strip];
      for (std::uint64_t left = remnant.kept; left != 0; left &= left - 1) {
        const Node k = remnant.offset + std::countr_zero(left), i = strip.i + k, j = strip.j + k;
        const Term<Cost>& t =
            terms[strip.unary() ? strip.entry + k : task.tables[strip.entry].term];
        if (labels_[j] != qpbo::kUnlabeled) {
          *next++ = labels_[j] ? unary(i, t.e01, t.e11) : unary(i, t.e00, t.e10);
        } else if (labels_[i] != qpbo::kUnlabeled) {
          *next++ = labels_[i] ? unary(j, t.e10, t.e11) : unary(j, t.e00, t.e01);
        } else {
          *next++ = {numbers_[i], numbers_[j], t.e00, t.e01, t.e10, t.e11};
        }
      }
    }
  }

  std::span<const Term<Cost>> terms_;
  const Listing& listing_;
  const std::int8_t* labels_;
  LabelBits bits_;
  Buffer<Node> numbers_;  // For each open variable, that of the reduced energy.
};

}  // namespace pqpbo::presolve

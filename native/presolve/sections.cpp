#include "presolve/sections.hpp"

namespace pqpbo::presolve {
namespace {

// Variables in a section, at least: each section has some overhead.
constexpr Node kSmallestSection = 64;

Role role_of(const Strip& strip, const Listing::Task& task) {
  if (strip.unary()) return Role::kUnary;
  return task.tables[strip.entry].shape == Shape::kOther ? Role::kOther : Role::kTie;
}

// A strip's role, and the sections that its lower and its higher end lie in.
struct Home {
  Role role;
  Node first_low, last_low, first_high, last_high;

  bool operator==(const Home&) const = default;
};

}  // namespace

Sections::Sections(Listing& listing, std::span<Node> scratch, int threads,
                   flow::Allowance& allowance, const Monitor& monitor)
    : listing_(listing) {
  cut(scratch, monitor);
  parallel_for(size(), threads, monitor, [&](std::size_t section) {
    std::fill(&scratch[borders_[section]], scratch.data() + borders_[section + 1], Node(section));
  });
  std::vector<Filed> filed(listing.tasks.size());
  parallel_for(filed.size(), threads, monitor, [&](std::size_t task) {
    gather(listing.tasks[task], scratch.data());
    filed[task] = bundle(static_cast<std::uint32_t>(task), scratch.data());
    allowance.charge(filed[task].size() * (sizeof filed[task][0] + sizeof(Bundle)));
  });
  bundles_.file(key(size(), Role::kUnary), [&](auto add) {
    for (const Filed& some : filed) {
      sweep(some, monitor, [&](const auto& each) { add(each.first, each.second); });
    }
  });
}

// reach[node] becomes the end of the longest range that a strip of ties spans from there.
void Sections::cut(std::span<Node> reach, const Monitor& monitor) {
  std::ranges::fill(reach, 0);
  for (const Listing::Task& task : listing_.tasks) {
    sweep(task.strips, monitor, [&](const Strip& strip) {
      if (role_of(strip, task) != Role::kTie) return;
      Node& end = reach[std::min(strip.i, strip.j)];
      end = std::max(end, std::max(strip.i, strip.j) + strip.count);
    });
  }
  const auto nodes = static_cast<Node>(reach.size());
  for (Node node = 0, end = 0; node < nodes; borders_.push_back(node)) {
    for (end = std::min(node + kSmallestSection, nodes); node < end;) {
      const Node stop = end;
      sweep(node, stop, monitor, [&](Node inside) { end = std::max(end, reach[inside]); });
      node = stop;
    }
  }
}

// If a task's strips come in no order, sorts them by section while they are in the cache.
void Sections::gather(Listing::Task& task, const Node* section_of) const {
  constexpr std::size_t kSamples = 64;
  std::vector<Strip>& strips = task.strips;
  const std::size_t keys = key(size(), Role::kUnary);
  if (strips.size() <= std::max(keys, kSamples)) return;
  const auto key_of = [&](const Strip& strip) {
    return key(section_of[std::min(strip.i, strip.j)], role_of(strip, task));
  };
  std::size_t changes = 0;
  for (std::size_t sample = 0; sample < kSamples; ++sample) {
    const std::size_t at = (strips.size() - 1) * sample / kSamples;
    changes += key_of(strips[at]) != key_of(strips[at + 1]);
  }
  if (changes < kSamples / 4) return;
  ByKey<Strip> sorted;
  sorted.file(keys, [&](auto add) {
    for (const Strip& strip : strips) add(key_of(strip), strip);
  });
  std::copy_n(sorted[0].data(), strips.size(), strips.begin());
}

Sections::Filed Sections::bundle(std::uint32_t index, const Node* section_of) const {
  const Listing::Task& task = listing_.tasks[index];
  const auto home = [&](const Strip& strip) {
    const auto [low, high] = std::minmax(strip.i, strip.j);
    return Home{role_of(strip, task), section_of[low], section_of[low + strip.count - 1],
                section_of[high], section_of[high + strip.count - 1]};
  };
  Filed filed;
  const auto size = static_cast<std::uint32_t>(task.strips.size());
  for (std::uint32_t begin = 0, end = 1; begin < size; begin = end++) {
    const auto shared = home(task.strips[begin]);
    while (end < size && home(task.strips[end]) == shared) ++end;
    const auto file = [&](Node first, Node last) {
      for (Node section = first; section <= last; ++section) {
        filed.push_back({key(section, shared.role), {index, begin, end}});
      }
    };
    file(shared.first_low, shared.last_low);
    file(std::max(shared.first_high, shared.last_low + 1), shared.last_high);
  }
  return filed;
}

}  // namespace pqpbo::presolve

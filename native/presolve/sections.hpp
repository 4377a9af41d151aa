// Cuts the variables into ranges that no tie leaves, and finds the strips of each.
//
// A tie is a term that only asks two variables to agree. A section is usually one object, so a
// thread can work on it in its own cache.
#pragma once

#include "presolve/by_key.hpp"
#include "presolve/strips.hpp"

namespace pqpbo::presolve {

// What a strip is to a section. Ties lie wholly inside it; the others only reach into it.
enum class Role { kUnary, kTie, kOther };

class Sections {
 public:
  // `scratch` has room for each variable. The listing must outlive this, and may be reordered.
  Sections(Listing& listing, std::span<Node> scratch, int threads, flow::Allowance& allowance,
           const Monitor& monitor);

  std::size_t size() const { return borders_.size() - 1; }
  Range operator[](std::size_t section) const { return {borders_[section], borders_[section + 1]}; }

  // Calls visit(strip, its task) for each strip with that role.
  template <class Visit>
  void for_each_strip(std::size_t section, Role role, const Monitor& monitor, Visit&& visit) const {
    sweep(bundles_[key(section, role)], monitor, [&](const Bundle bundle) {
      const Strip* strips = listing_.tasks[bundle.task].strips.data();
      monitor.check();
      for (auto index = bundle.begin; index < bundle.end; ++index)
        visit(strips[index], bundle.task);
    });
  }

 private:
  // Consecutive strips of one task, which have one role in the same sections.
  struct Bundle {
    std::uint32_t task, begin, end;
  };
  using Filed = std::vector<std::pair<std::uint32_t, Bundle>>;

  static std::uint32_t key(std::size_t section, Role role) {
    return static_cast<std::uint32_t>(3 * section) + static_cast<std::uint32_t>(role);
  }

  void cut(std::span<Node> reach, const Monitor& monitor);
  void gather(Listing::Task& task, const Node* section_of) const;
  Filed bundle(std::uint32_t task, const Node* section_of) const;

  const Listing& listing_;
  std::vector<Node> borders_{0};
  ByKey<Bundle> bundles_;
};

}  // namespace pqpbo::presolve

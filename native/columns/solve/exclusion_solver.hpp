// Minimises the energy of many objects that exclude each other, and keeps it minimised as objects
// come, go and change.
//
// Each object is solved alone. Exclusion terms are made only where those solutions collide,
// and only the contested band goes to QPBO (see band.hpp). An update redoes only what the
// edit can reach. Results depend on the bodies and the order of their ids, and on neither the
// order of edits nor the thread count.
#pragma once

#include <map>
#include <memory>
#include <set>
#include <vector>

#include "columns/solve/band.hpp"

namespace pqpbo::columns {

// New bodies by id; a null one removes the object.
using BodyEdits = std::map<int, std::shared_ptr<const Body>>;

// For each other object that `extent` may share terms with, the pairs of stations that may.
std::map<int, std::vector<Edge>> near_stations(const std::vector<Box>& boxes,
                                               const BoxIndex& others);

class ExclusionSolver {
 public:
  ExclusionSolver(bool exclusion, double gap) : exclusion_(exclusion), gap_(gap) {}

  // Returns the ids of the remaining objects that were solved again, in order. Advances the
  // monitor by `share`. After an exception, the solver must be thrown away.
  std::vector<int> update(const BodyEdits& edits, int threads, Monitor& monitor, double share);

  const Member& member(int id) const { return entries_.at(id).member; }

 private:
  // All terms between two objects' `upper` solutions. The first has the lower id.
  struct Contact {
    struct Group {
      std::array<int, 2> patches;
      std::span<const Exclusion> terms;
    };
    std::array<Member*, 2> members;
    std::vector<Exclusion> terms;
    std::vector<Group> groups;

    void group_by_patch();
  };

  struct Entry {
    Member member;
    std::vector<Box> boxes;
    Heights cap;  // What `lower` was solved under.
    std::map<int, std::shared_ptr<Contact>> contacts;
  };
  using Entries = std::vector<Entry*>;

  Entries at(const std::set<int>& ids);
  void solve_alone(const Entries& changed, int threads, Monitor& monitor, double share);
  void find_contacts(const Entries& changed, std::set<int>& touched, int threads,
                     const Monitor& monitor);
  void find_bands(const Entries& touched, int threads, Monitor& monitor, double share);
  void build_bridges(const Entries& touched, int threads, const Monitor& monitor);

  bool exclusion_;
  double gap_;
  std::map<int, Entry> entries_;
};

}  // namespace pqpbo::columns

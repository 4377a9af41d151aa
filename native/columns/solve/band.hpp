// The contested band: the nodes that objects' own solutions leave undecided.
//
// Let `upper` minimise an object's energy alone. Cutting any solution down to it never costs more,
// since the object's energy is submodular and exclusion only punishes being inside. Let `lower`
// minimise it below `upper` and below every node that still has an exclusion term. Raising any
// solution to it never costs more either. The same holds for QPBO's relaxation, so solving only the
// band between the two gives the bound and the unlabeled nodes of the whole energy.
//
// An object's band falls into patches of linked columns, and exclusion joins patches into pieces.
// Pieces share no term and no column, so they can be solved at the same time.
#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "columns/solve/exclusion.hpp"

namespace pqpbo::columns {

struct Member;

// The exclusion terms between one patch and a patch of another object.
struct Bridge {
  Member* other;
  int other_patch;  // -1 if the other object's nodes are forced inside.
  int side;         // Which node of each term is this patch's.
  std::span<const Exclusion> terms;
};

struct Patch {
  std::vector<int> columns;
  std::vector<Link> links;  // All with an end in the patch.
  std::vector<Bridge> bridges;
  std::int64_t nodes = 0;
  std::int64_t twice_gap = 0;  // A piece's energy above its bound, kept in its first patch.
};

// One object, and all that is known of its solution. lower <= sure <= heights <= open <= upper.
struct Member {
  int id = 0;
  std::shared_ptr<const Body> body;
  std::int32_t hard_cost = 0;
  Heights upper, lower;
  Heights sure, open;  // QPBO leaves the nodes between these unlabeled.
  Heights heights;     // The result.
  std::vector<Patch> patches;
  std::vector<int> patch_of;       // For each column, or -1.
  std::vector<std::int64_t> node;  // Scratch: node[column] + step is a variable of the energy.

  // Groups the columns between `lower` and `upper` into patches, without bridges.
  void find_patches();

  int patch_at(NodeAt at) const { return at.step < lower[at.column] ? -1 : patch_of[at.column]; }
};

struct PatchRef {
  Member* member;
  int index;

  Patch& operator*() const { return member->patches[index]; }
  Patch* operator->() const { return &**this; }
  bool operator<(const PatchRef& other) const {
    return member->id != other.member->id ? member->id < other.member->id : index < other.index;
  }
};

// Solves a piece, given in order, by QPBO with one block for each patch. Unlabeled nodes start
// outside, which is feasible; then each pair of patches in turn takes the best choice of its own,
// which QPBO finds exactly because two objects have no odd cycle of exclusions.
void solve_piece(std::span<const PatchRef> piece, int threads, const Monitor& monitor);

}  // namespace pqpbo::columns

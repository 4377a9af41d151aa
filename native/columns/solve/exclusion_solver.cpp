#include "columns/solve/exclusion_solver.hpp"

#include <tuple>
#include <utility>

#include "columns/solve/block_solver.hpp"
#include "detail/parallel.hpp"

namespace pqpbo::columns {
namespace {

// A piece with this many nodes, and a large share of all, gets every thread to itself.
constexpr std::int64_t kLargePiece = 20'000;

struct Piece {
  std::vector<PatchRef> patches;
  std::int64_t nodes = 0;
};

// The pieces that hold a patch of one of `members`, largest first.
std::vector<Piece> pieces_around(const std::vector<Member*>& members) {
  std::set<PatchRef> seen;
  std::vector<Piece> pieces;
  for (Member* member : members) {
    for (int index = 0; index < static_cast<int>(member->patches.size()); ++index) {
      if (!seen.insert({member, index}).second) continue;
      Piece& piece = pieces.emplace_back(Piece{{{member, index}}});
      for (std::size_t next = 0; next < piece.patches.size(); ++next) {
        const Patch& patch = *piece.patches[next];
        piece.nodes += patch.nodes;
        for (const Bridge& bridge : patch.bridges) {
          const PatchRef other{bridge.other, bridge.other_patch};
          if (other.index >= 0 && seen.insert(other).second) piece.patches.push_back(other);
        }
      }
      std::sort(piece.patches.begin(), piece.patches.end());
    }
  }
  std::ranges::stable_sort(pieces, std::greater{}, &Piece::nodes);
  return pieces;
}

void solve_pieces(const std::vector<Piece>& pieces, int threads, Monitor& monitor, double share) {
  std::int64_t total = 0;
  for (const Piece& piece : pieces) total += piece.nodes;
  if (total == 0) monitor.advance(share);
  const auto solve = [&](const Piece& piece, int piece_threads) {
    solve_piece(piece.patches, piece_threads, monitor);
    monitor.advance(share * static_cast<double>(piece.nodes) / static_cast<double>(total));
  };
  std::size_t large = 0;
  while (large < pieces.size() && pieces[large].nodes > std::max(kLargePiece, total / threads)) {
    solve(pieces[large++], threads);
  }
  parallel_for(pieces.size() - large, threads, monitor,
               [&](std::size_t index) { solve(pieces[large + index], 1); });
}

}  // namespace

std::map<int, std::vector<Edge>> near_stations(const std::vector<Box>& boxes,
                                               const BoxIndex& others) {
  std::map<int, std::vector<Edge>> near;
  for (int station = 0; station < static_cast<int>(boxes.size()); ++station) {
    for (const BoxIndex::Item* item : others.find(boxes[station])) {
      near[item->object].push_back({station, item->station});
    }
  }
  return near;
}

void ExclusionSolver::Contact::group_by_patch() {
  const auto patches = [&](const Exclusion& term) {
    return std::array{members[0]->patch_at(term[0]), members[1]->patch_at(term[1])};
  };
  std::ranges::sort(terms, {}, [&](const Exclusion& term) {
    return std::tuple(patches(term), term[0].column, term[1].column, term[0].step);
  });
  groups.clear();
  for (auto first = terms.begin(), last = first; first != terms.end(); first = last) {
    while (last != terms.end() && patches(*last) == patches(*first)) ++last;
    groups.push_back({patches(*first), {first, last}});
  }
}

namespace {

// Of the terms on one pair of columns, keeps those that no lower one implies.
void drop_implied(std::vector<Exclusion>& terms) {
  std::ranges::sort(terms, {}, [](const Exclusion& term) {
    return std::tuple(term[0].column, term[1].column, term[0].step, term[1].step);
  });
  std::vector<Exclusion> kept;
  for (const Exclusion& term : terms) {
    if (kept.empty() || kept.back()[0].column != term[0].column ||
        kept.back()[1].column != term[1].column || kept.back()[1].step > term[1].step) {
      kept.push_back(term);
    }
  }
  terms = std::move(kept);
}

}  // namespace

ExclusionSolver::Entries ExclusionSolver::at(const std::set<int>& ids) {
  Entries found;
  for (const int id : ids) {
    if (const auto entry = entries_.find(id); entry != entries_.end()) {
      found.push_back(&entry->second);
    }
  }
  return found;
}

void ExclusionSolver::solve_alone(const Entries& changed, int threads, Monitor& monitor,
                                  double share) {
  if (changed.empty()) monitor.advance(share);
  parallel_for_with<BlockSolver>(
      changed.size(), threads, monitor, [&](std::size_t index, BlockSolver& solver) {
        Member& member = changed[index]->member;
        const Graph& graph = member.body->graph;
        member.hard_cost = static_cast<std::int32_t>(graph.hard_cost());
        member.upper = solver.solve(graph, graph.ceiling, monitor);
        if (exclusion_) {
          changed[index]->boxes = contact_boxes({member.body.get(), &member.upper}, gap_);
        }
        monitor.advance(share / static_cast<double>(changed.size()));
      });
}

void ExclusionSolver::find_contacts(const Entries& changed, std::set<int>& touched, int threads,
                                    const Monitor& monitor) {
  Box around;
  for (const Entry* entry : changed) {
    for (const Box& box : entry->boxes) around.include(box);
  }
  std::vector<BoxIndex::Item> items;
  for (const auto& [id, entry] : entries_) {
    for (int station = 0; station < static_cast<int>(entry.boxes.size()); ++station) {
      if (entry.boxes[station].meets(around)) items.push_back({entry.boxes[station], id, station});
    }
  }
  const BoxIndex index(std::move(items));
  std::vector<std::vector<std::shared_ptr<Contact>>> found(changed.size());
  parallel_for(changed.size(), threads, monitor, [&](std::size_t position) {
    Member& own = changed[position]->member;
    for (const auto& [id, stations] : near_stations(changed[position]->boxes, index)) {
      Entry& entry = entries_.at(id);
      // Of two changed objects, the first finds their terms. Only changed ones have no cap yet.
      if (id <= own.id && entry.cap.empty()) continue;
      const int side = id < own.id;
      Contact contact;
      contact.members[side] = &own;
      contact.members[1 - side] = &entry.member;
      const auto [a, b] = contact.members;
      for (const Edge& pair : stations) {
        monitor.check();
        find_exclusions({a->body.get(), &a->upper}, pair[side], {b->body.get(), &b->upper},
                        pair[1 - side], gap_, contact.terms, monitor);
      }
      drop_implied(contact.terms);
      if (contact.terms.empty()) continue;
      found[position].push_back(std::make_shared<Contact>(std::move(contact)));
    }
  });
  for (const auto& contacts : found) {
    for (const auto& contact : contacts) {
      for (int side = 0; side < 2; ++side) {
        touched.insert(contact->members[side]->id);
        entries_.at(contact->members[side]->id).contacts[contact->members[1 - side]->id] = contact;
      }
    }
  }
}

void ExclusionSolver::find_bands(const Entries& touched, int threads, Monitor& monitor,
                                 double share) {
  if (touched.empty()) monitor.advance(share);
  parallel_for_with<BlockSolver>(
      touched.size(), threads, monitor, [&](std::size_t index, BlockSolver& solver) {
        Entry& entry = *touched[index];
        Member& member = entry.member;
        const Graph& graph = member.body->graph;
        Heights cap = member.upper;
        for (const auto& [id, contact] : entry.contacts) {
          for (const Exclusion& term : contact->terms) {
            const auto [column, step] = term[id < member.id];
            if (step < graph.floor[column]) continue;
            cap[column] = std::min(cap[column], static_cast<Height>(step));
          }
        }
        graph.lower_to_feasible(cap);
        if (cap != entry.cap) {
          member.lower = cap == member.upper ? cap : solver.solve(graph, cap, monitor);
          entry.cap = std::move(cap);
        }
        member.find_patches();
        monitor.advance(share / static_cast<double>(touched.size()));
      });
}

void ExclusionSolver::build_bridges(const Entries& touched, int threads, const Monitor& monitor) {
  std::set<Contact*> unique;
  std::set<int> ends;
  for (const Entry* entry : touched) {
    for (const auto& [id, contact] : entry->contacts) {
      unique.insert(contact.get());
      ends.insert({id, entry->member.id});
    }
  }
  const std::vector<Contact*> contacts(unique.begin(), unique.end());
  parallel_for(contacts.size(), threads, monitor,
               [&](std::size_t index) { contacts[index]->group_by_patch(); });
  for (Entry* entry : at(ends)) {
    Member& member = entry->member;
    for (Patch& patch : member.patches) patch.bridges.clear();
    for (const auto& [id, contact] : entry->contacts) {
      const int side = id < member.id;
      for (const auto& [patches, terms] : contact->groups) {
        if (patches[side] < 0) continue;
        member.patches[patches[side]].bridges.push_back(
            {contact->members[1 - side], patches[1 - side], side, terms});
      }
    }
  }
}

std::vector<int> ExclusionSolver::update(const BodyEdits& edits, int threads, Monitor& monitor,
                                         double share) {
  std::set<int> touched, edited;
  for (const auto& [id, body] : edits) {
    if (const auto old = entries_.find(id); old != entries_.end()) {
      for (const auto& [other, contact] : old->second.contacts) {
        entries_.at(other).contacts.erase(id);
        touched.insert(other);
      }
      entries_.erase(old);
    }
    if (!body) continue;
    entries_[id].member.id = id;
    entries_[id].member.body = body;
    touched.insert(id);
    edited.insert(id);
  }
  // Largest first, so that no thread is left alone with a long tube at the end.
  const auto by_size = [&](const std::set<int>& ids) {
    Entries entries = at(ids);
    std::ranges::stable_sort(entries, std::greater{}, [](const Entry* entry) {
      return entry->member.body->graph.columns();
    });
    return entries;
  };
  const Entries changed = by_size(edited);
  solve_alone(changed, threads, monitor, 0.5 * share);
  if (exclusion_) find_contacts(changed, touched, threads, monitor);
  const Entries banded = by_size(touched);
  find_bands(banded, threads, monitor, 0.2 * share);
  build_bridges(banded, threads, monitor);

  std::vector<Member*> members;
  std::set<int> solved;
  for (Entry* entry : banded) {
    members.push_back(&entry->member);
    solved.insert(entry->member.id);
  }
  const std::vector<Piece> pieces = pieces_around(members);
  solve_pieces(pieces, threads, monitor, 0.3 * share);
  for (const Piece& piece : pieces) {
    for (const PatchRef& patch : piece.patches) solved.insert(patch.member->id);
  }
  return {solved.begin(), solved.end()};
}

}  // namespace pqpbo::columns

// Items in lists, one for each of a range of keys, in the order in which they were given.
#pragma once

#include <numeric>
#include <span>
#include <vector>

#include "flow/buffer.hpp"

namespace pqpbo::presolve {

template <class Item>
class ByKey {
 public:
  // list(add) must call add(key, item) for each item. It is called twice.
  template <class List>
  void file(std::size_t keys, List&& list) {
    starts_.assign(keys + 2, 0);
    list([&](std::size_t key, const Item&) { ++starts_[key + 2]; });
    std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
    items_.allocate(starts_.back());
    list([&](std::size_t key, const Item& item) { items_[starts_[key + 1]++] = item; });
  }

  std::span<const Item> operator[](std::size_t key) const {
    return {items_.data() + starts_[key], items_.data() + starts_[key + 1]};
  }

 private:
  std::vector<std::size_t> starts_;
  flow::Buffer<Item> items_;
};

}  // namespace pqpbo::presolve

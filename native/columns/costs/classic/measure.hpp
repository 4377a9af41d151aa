// Probes some objects with no idea of their size or sign, from which settings for all are
// estimated.
#pragma once

#include "columns/costs/classic/probe.hpp"

namespace pqpbo::columns {

// For each chosen seed, what the probe finds at the middle of its line: in the appearance as it is,
// and with its sign reversed. Radii beyond `hollow` and up to `most` are tried. If `alone`, seeds
// ignore each other.
std::vector<std::array<Finding, 2>> measure(const Image& image, const SurfaceAppearance& appearance,
                                            const std::shared_ptr<const Rays>& rays,
                                            const std::vector<Seed>& seeds,
                                            const std::vector<int>& chosen, double hollow,
                                            double most, bool alone, int threads,
                                            const Monitor& monitor);

}  // namespace pqpbo::columns

// The inner loops of pricer.hpp. Each takes one column, and works on whole vectors.
#pragma once

#include "columns/costs/classic/parameters.hpp"
#include "detail/simd.hpp"

namespace pqpbo::columns {

// Places along one column, in steps.
struct Guide {
  float expected;  // The surface of the sketch.
  float hollow;    // The sketch's inner surface, for an outer one; otherwise 0.
  float exit;      // The edge of the image.
  float rival;     // From here on, a neighbour has the better claim.
  float step;      // The length of a step, in voxels.
  float axial;     // The cosine of the angle to the z axis.
};

// A row of samples, read `part` of a step further on.
struct MovedRow {
  const float* in;
  float part;

  float operator()(int i) const { return in[i] + part * (in[i + 1] - in[i]); }
};

// What an outline earns at each height: for the fall from `before` to `after`, and for `middle`
// lying below both `inner` and `outer`.
struct Crossing {
  MovedRow before, after, inner, middle, outer;
  float edge, valley;
};

// What each node pays for being inside.
struct Interior {
  MovedRow shifted;
  const float *unclipped, *earned;
  int first;              // Darkness before this step is a hole.
  float pull;             // Towards the sketch's surface.
  float *level, *lowest;  // Scratch.
};

struct PriceKernels {
  // Fills `length` places with the first value, then has the values, then `length` + 16 with the
  // last. All are limited to `most`.
  void (*pad_row)(const float* values, int count, float most, int length, float* row);
  void (*find_earnings)(const Crossing& crossing, int heights, float* earned);
  void (*price_nodes)(const Interior& interior, const Guide& guide, const CostParameters& tuned,
                      int steps, float* costs);
};

PQPBO_SIMD_DECLARE(extern const PriceKernels kPriceKernels;)

}  // namespace pqpbo::columns

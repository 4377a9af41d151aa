// Reads an image on a regular grid of any slant: a cross-section of a tube, or a patch to match.
#pragma once

#include "columns/image/image.hpp"

namespace pqpbo::columns {

// Fills `out`, C-ordered, with the mixed image at origin + steps * (i, j, k), interpolated
// linearly. Points beyond the image get NaN.
void resample(const Image& image, const Mix& mix, Vec origin, const Mat& steps, Index shape,
              double* out);

}  // namespace pqpbo::columns

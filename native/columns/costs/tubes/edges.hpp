// Moves the network's outline onto the image's edge.
#pragma once

#include "columns/costs/network/prediction.hpp"

namespace pqpbo::columns {

// The network draws thin objects a fraction of a pixel too wide, which along a tube adds up to a
// wrong diameter. This shifts each ray's outline towards the steepest slope near it, as far as the
// slope is even all round. Where fibres touch it is not, and blur moves the steepest slope inwards.
void snap_to_edges(Prediction& outline, const Image& image, const Mix& mix);

}  // namespace pqpbo::columns
